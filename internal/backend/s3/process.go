package s3

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/casstor/casstor/internal/environ"
)

const (
	processKey       = "credential_process"
	processLimit     = 5 * time.Minute
	maxProcessAnswer = 1 << 20
)

// process runs a profile's credential_process. The library's own knows no quotes, and no program without arguments.
type process struct {
	profile profile
	// expiry is zero for keys that last.
	expiry time.Time
}

func (p *process) IsExpired() bool { return !p.expiry.IsZero() && time.Now().After(p.expiry) }

func (p *process) Retrieve() (credentials.Value, error) { return p.RetrieveWithCredContext(nil) }

func (p *process) RetrieveWithCredContext(*credentials.CredContext) (credentials.Value, error) {
	var answer struct {
		AccessKeyID                   string `json:"AccessKeyId"`
		SecretAccessKey, SessionToken string
		Expiration                    time.Time
	}
	output, err := p.run()
	if err == nil && (json.Unmarshal(output, &answer) != nil || answer.AccessKeyID == "" || answer.SecretAccessKey == "") {
		err = errors.New("it printed no JSON with AccessKeyId and SecretAccessKey") // and what it did print may be secret
	}
	if err != nil {
		return credentials.Value{}, fmt.Errorf("the %s of the AWS profile %q failed: %w", processKey, p.profile.name, err)
	}
	if p.expiry = answer.Expiration; !p.expiry.IsZero() { // in time for the requests that are under way
		p.expiry = p.expiry.Add(-time.Until(p.expiry) / 5)
	}
	return credentials.Value{
		AccessKeyID: answer.AccessKeyID, SecretAccessKey: answer.SecretAccessKey, SessionToken: answer.SessionToken,
		Expiration: answer.Expiration, SignerType: credentials.SignatureV4,
	}, nil
}

func (p *process) run() (output []byte, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), processLimit)
	defer cancel()
	command := environ.Shell(ctx, p.profile.values[processKey])
	command.Env, command.Stderr = environ.WithoutSecrets(), os.Stderr
	failure := environ.Output(ctx, command, func(r io.Reader) { output, err = io.ReadAll(io.LimitReader(r, maxProcessAnswer)) })
	return output, cmp.Or(ctx.Err(), failure, err)
}
