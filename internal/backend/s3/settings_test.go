package s3_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend/s3"
	"github.com/casstor/casstor/internal/backend/s3/s3test"
	"github.com/casstor/casstor/internal/testkit"
)

func setEnv(t *testing.T, pairs ...string) {
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}
}

func useKeys(t *testing.T, keys s3test.Keys) { setEnv(t, keys.Env()...) }

func fileWith(t *testing.T, format string, args ...any) string {
	path := filepath.Join(t.TempDir(), "file")
	testkit.Write(t, path, fmt.Appendf(nil, format, args...))
	return path
}

func TestSettingsComeFromVariablesAndFiles(t *testing.T) {
	b := s3test.New(t)
	secured, certificate := b.OverTLS()
	keys := b.Allowing("s3:PutObject")
	section := fmt.Sprintf("aws_access_key_id = %s\r\naws_secret_access_key = %s\r\naws_session_token = %s\r\n", keys.ID, keys.Secret, keys.Token)
	answer := fileWith(t, `{"Version": 1, "AccessKeyId": %q, "SecretAccessKey": %q, "SessionToken": %q}`, keys.ID, keys.Secret, keys.Token)
	script := filepath.Join(t.TempDir(), "get keys #1")
	testkit.Must(t, os.WriteFile(script, []byte("#!/bin/sh\ncat "+answer), 0o700))
	regional := b.Through(s3test.When(func(r *http.Request) bool { return !strings.Contains(r.Header.Get("Authorization"), "/eu-west-2/") }, s3test.HangUp))
	for name, c := range map[string]struct {
		url string
		env []string
	}{
		"variables":        {regional.URL(""), append(keys.Env(), "AWS_REGION=eu-west-2")},
		"pasted variables": {b.URL(""), s3test.Keys{ID: " " + keys.ID, Secret: keys.Secret + "\r", Token: keys.Token + "\n"}.Env()},
		"a bundle":         {secured.URL(""), append(keys.Env(), "AWS_CA_BUNDLE="+certificate)},
		"the URL first":    {regional.URL("") + "&region=eu-west-2", append(keys.Env(), "AWS_REGION=x", "AWS_ENDPOINT_URL="+secured.Endpoint)},
		"the default profile": {regional.URL(""), []string{
			"AWS_SHARED_CREDENTIALS_FILE=" + fileWith(t, "[default]\r\n%s", section), "AWS_CONFIG_FILE=" + fileWith(t, "[default]\nregion = eu-west-2\n")}},
		"a named profile": {secured.URL(""), []string{"AWS_PROFILE=backup",
			"AWS_SHARED_CREDENTIALS_FILE=" + fileWith(t, "[default]\naws_access_key_id = x\n[backup]\n%s", section),
			"AWS_CONFIG_FILE=" + fileWith(t, "[profile backup]\nca_bundle = %s\n", certificate)}},
		"a process":           {b.URL(""), []string{"AWS_CONFIG_FILE=" + fileWith(t, "[default]\ncredential_process = cat %s\n", answer)}},
		"a process in quotes": {b.URL(""), []string{"AWS_CONFIG_FILE=" + fileWith(t, "[default]\r\ncredential_process = \"%s\"\r\n", script)}},
		"quoted arguments":    {b.URL(""), []string{"AWS_CONFIG_FILE=" + fileWith(t, "[default]\ncredential_process = \"cat\" '%s'\n", answer)}},
	} {
		t.Run(name, func(t *testing.T) {
			useKeys(t, s3test.Keys{})
			setEnv(t, c.env...)
			testkit.Must(t, openWith(t, c.url, s3.Options{}).Touch(t.Context(), "tmp/1"))
		})
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	const secret = "hunter2"
	var requests journal
	b := s3test.New(t).Through(requests.before(s3test.Pass))
	keys := s3test.Keys{ID: "id", Secret: secret}.Env()
	for says, env := range map[string][]string{
		"no S3 credentials":                    {"AWS_CONFIG_FILE=" + fileWith(t, "[default]\nregion = x\n")},
		"only one of":                          {"AWS_SECRET_ACCESS_KEY=" + secret},
		`no profile "backup"`:                  {"AWS_PROFILE=backup"},
		"neither [SECTION] nor":                {"AWS_SHARED_CREDENTIALS_FILE=" + fileWith(t, "[default]\n%s\n", secret)},
		"must both be set":                     {"AWS_SHARED_CREDENTIALS_FILE=" + fileWith(t, "[default]\naws_secret_access_key = %s\n", secret)},
		"assumes a role":                       {"AWS_CONFIG_FILE=" + fileWith(t, "[default]\nrole_arn = arn:aws:iam::1:role/x\n")},
		"could not be obtained":                {"AWS_CONFIG_FILE=" + fileWith(t, "[default]\ncredential_process = %s x\n", filepath.Join(t.TempDir(), "absent"))},
		`"default" failed: it printed no JSON`: {"AWS_CONFIG_FILE=" + fileWith(t, "[default]\ncredential_process = echo %s\n", secret)},
		"line break":                           append(keys[:2:2], "AWS_SESSION_TOKEN="+secret+"\n"+secret),
		"AWS_REGION":                           append(keys[:2:2], "AWS_REGION=a b"),
		"AWS_CA_BUNDLE cannot be":              append(keys[:2:2], "AWS_CA_BUNDLE="+filepath.Join(t.TempDir(), "absent")),
		"has no certificate":                   append(keys[:2:2], "AWS_CA_BUNDLE="+os.DevNull),
	} {
		t.Run(says, func(t *testing.T) {
			useKeys(t, s3test.Keys{})
			setEnv(t, env...)
			s, err := tryOpen(t, b.URL(""), s3.Options{})
			if err == nil {
				_, err = s.Stat(t.Context(), "config")
				wantMessage(t, s.Delete(t.Context(), "tmp/1", "tmp/2"), says)
			}
			if wantMessage(t, err, says); strings.Contains(fmt.Sprint(err), secret) || requests.take() != "" {
				t.Errorf("%v shows the secret, or a request was made", err)
			}
		})
	}
}
