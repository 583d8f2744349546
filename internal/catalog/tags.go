package catalog

import (
	"fmt"
	"slices"
	"strings"
)

const (
	maxTags    = 256
	maxTagSize = 256
)

// FitTags returns as much of another program's tags as a version can have.
func FitTags(tags []string) (fit []string) {
	for _, tag := range tags {
		if tag = tag[:min(len(tag), maxTagSize)]; strings.TrimSpace(tag) != "" && len(fit) < maxTags {
			fit = append(fit, tag)
		}
	}
	return fit
}

// CleanTags returns tags sorted and without repeats, or says what is wrong.
func CleanTags(tags []string) ([]string, error) {
	tags = slices.Compact(slices.Sorted(slices.Values(tags)))
	if len(tags) > maxTags {
		return nil, fmt.Errorf("%d tags are past the limit of %d", len(tags), maxTags)
	}
	for _, tag := range tags {
		if strings.TrimSpace(tag) == "" || len(tag) > maxTagSize {
			return nil, fmt.Errorf("the tag %.40q is blank or longer than %d bytes", tag, maxTagSize)
		}
	}
	return tags, nil
}
