package s3

import (
	"fmt"
	"testing"
	"time"
)

func TestProcessIsRunAgainOnlyForKeysThatExpire(t *testing.T) {
	until := func(d time.Duration) string {
		return fmt.Sprintf(`,"Expiration":%q`, time.Now().Add(d).Format(time.RFC3339))
	}
	for expiration, want := range map[string]bool{"": false, until(time.Hour): false, until(-time.Hour): true} {
		p := &process{profile: profile{values: map[string]string{processKey: `echo '{"AccessKeyId":"a","SecretAccessKey":"b"` + expiration + `}'`}}}
		if keys, err := p.Retrieve(); err != nil || keys.SecretAccessKey != "b" || p.IsExpired() != want {
			t.Errorf("%q gave %+v, %v; want it expired: %v", expiration, keys, err, want)
		}
	}
}
