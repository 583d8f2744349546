package s3

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"unicode"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/casstor/casstor/internal/backend/offsite"
)

var errNoCredentials = errors.New("there are no S3 credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, " +
	"or AWS_PROFILE, or add credentials=" + instanceRole + " to the URL for this machine's role")

// findProvider picks one source and never falls back on another, which would hide a mistake.
func findProvider(l Location, p profile) (credentials.Provider, error) {
	if l.UsesInstanceRole {
		return &credentials.IAM{}, nil
	}
	variables := &credentials.EnvAWS{}
	switch keys, err := variables.RetrieveWithCredContext(nil); {
	case err != nil:
		return nil, err
	case keys.AccessKeyID != "" && keys.SecretAccessKey != "":
		return variables, nil
	case keys.AccessKeyID != "" || keys.SecretAccessKey != "":
		return nil, errors.New("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set; set both")
	case p.values["role_arn"] != "":
		return nil, fmt.Errorf("the AWS profile %q assumes a role, which casstor does not do; use another profile, "+
			`whose credential_process is "aws configure export-credentials" for this one`, p.name)
	case len(p.values) == 0:
		return nil, errNoCredentials
	case p.values[processKey] != "" && p.values["aws_access_key_id"]+p.values["aws_secret_access_key"]+p.values["sso_role_name"] == "":
		return &process{profile: p}, nil
	}
	return &credentials.FileAWSCredentials{Profile: p.name}, nil
}

// keySource checks what a provider gives. Credentials never calls it concurrently.
type keySource struct {
	credentials.Provider
	// client is for the services that hand out keys, whose answers are not S3's.
	client    *http.Client
	hasWorked bool
}

// credentialsError tells a failure to get keys from one of the request that wanted them.
type credentialsError struct{ error }

func (e credentialsError) Unwrap() error { return e.error }

func (k *keySource) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	keys, err := k.Provider.RetrieveWithCredContext(&credentials.CredContext{Client: k.client})
	// A file with Windows line ends, or a paste, leaves white space.
	for _, text := range []*string{&keys.AccessKeyID, &keys.SecretAccessKey, &keys.SessionToken} {
		*text = strings.TrimSpace(*text)
	}
	switch {
	case err != nil && k.hasWorked:
		err = fmt.Errorf("%w: the S3 credentials could not be renewed: %s", offsite.ErrTransient, err.Error())
	case err != nil:
		err = fmt.Errorf("the S3 credentials could not be obtained: %s", err.Error())
	case keys.AccessKeyID == "" || keys.SecretAccessKey == "":
		err = errNoCredentials
	case strings.ContainsFunc(keys.AccessKeyID+keys.SessionToken, unicode.IsControl):
		err = errors.New("the S3 access key or session token has a line break or another control character in it")
	default:
		k.hasWorked = true
		return keys, nil
	}
	return credentials.Value{}, credentialsError{err}
}
