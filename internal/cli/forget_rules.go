package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/units"
)

// keepRules makes the flags that say how much to keep. Where one is given twice, the larger
// value counts: the second was probably meant to be another rule.
type keepRules struct{ repeated []string }

type keepRule[T ~int | ~int64] struct {
	rules *keepRules
	name  string
	value *T
	parse func(string) (T, error)
	isSet bool
}

func (r *keepRule[T]) String() string { return "" }

func (r *keepRule[T]) Set(text string) error {
	value, err := r.parse(text)
	if err != nil {
		return err
	}
	if r.isSet && value != *r.value {
		r.rules.repeated = append(r.rules.repeated, fmt.Sprintf("--%s is given more than once, and the largest value counts", r.name))
		if min(value, *r.value) < 0 { // which is refused later
			value = -1
		} else {
			value = max(value, *r.value)
		}
	}
	*r.value, r.isSet = value, true
	return nil
}

func (k *keepRules) count(name, usage string, value *int) cli.Flag {
	rule := &keepRule[int]{rules: k, name: name, value: value, parse: func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		return n, errors.Unwrap(err)
	}}
	return &cli.GenericFlag{Name: name, Usage: usage, Value: rule, DefaultText: "none"}
}

func (k *keepRules) within(name, usage string, value *units.Duration) cli.Flag {
	rule := &keepRule[units.Duration]{rules: k, name: name, value: value, parse: func(text string) (s units.Duration, err error) {
		err = units.Retention{Duration: &s}.Set(text)
		return s, err
	}}
	return &cli.GenericFlag{Name: name, Usage: usage, Value: rule}
}
