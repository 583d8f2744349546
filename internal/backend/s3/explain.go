package s3

import (
	"cmp"
	"fmt"
	"io/fs"
	"net/http"
	"syscall"

	"github.com/minio/minio-go/v7"

	"github.com/casstor/casstor/internal/backend/offsite"
)

// explanation is a refusal in the user's terms.
type explanation struct {
	text    string
	refused *refusal
	// kind is what callers test for, or nil.
	kind error
}

func (e *explanation) Error() string { return e.text }

func (e *explanation) Unwrap() []error {
	if e.kind == nil {
		return []error{e.refused}
	}
	return []error{e.refused, e.kind}
}

// explain names the cause and the remedy.
func (s *Service) explain(r request, refused *refusal) error {
	say := func(kind error, format string, args ...any) error {
		return &explanation{fmt.Sprintf(format, args...), refused, kind}
	}
	host, bucket := s.settings.endpoint.Host, s.location.Bucket
	subject := cmp.Or(string(r.name), "the bucket "+bucket)
	switch {
	case refused.is(minio.NoSuchKey) && refused.status == http.StatusNotFound && r.verb == verbRead:
		return say(fs.ErrNotExist, "%s is not in the bucket", subject)
	case refused.isFull():
		return say(syscall.ENOSPC, `the bucket's quota is used up, or the server is full (%v); raise the quota or add room, which "casstor gc" needs too before it can free any`, refused)
	case refused.isTransient(), refused.is(minio.NoSuchKey) && r.verb == verbWrite: // a delete has crossed a conditional write
		return say(offsite.ErrTransient, "%v: %s could not %s %s (%v)", offsite.ErrTransient, host, r.verb, subject, refused)
	case refused.is(minio.NoSuchBucket):
		return say(nil, `%s has no bucket %s; check its name and the endpoint, or make it with "casstor init"`, host, bucket)
	case refused.is("InvalidAccessKeyId"):
		return say(nil, "%s does not know the access key; check AWS_ACCESS_KEY_ID or the profile, and the endpoint", host)
	case refused.is("SignatureDoesNotMatch"):
		return say(nil, "%s does not accept the secret key; check AWS_SECRET_ACCESS_KEY or the profile", host)
	case refused.is("ExpiredToken", "TokenRefreshRequired"):
		return say(nil, "the session token has expired; get new credentials, or let a profile's credential_process renew them")
	case refused.is("InvalidToken", "InvalidTokenId", "InvalidClientTokenId"):
		return say(nil, "%s does not accept the session token; renew AWS_SESSION_TOKEN, or unset it if the key needs none", host)
	case refused.is("RequestTimeTooSkewed"):
		return say(nil, "this machine's clock is too far from that of %s; set it right", host)
	case refused.is("TemporaryRedirect"):
		return say(offsite.ErrTransient, "the bucket %s is new, and %s does not serve it yet; put its region=REGION in the URL", bucket, host)
	case refused.isWrongRegion() && isRegion(refused.Region):
		return say(nil, "the bucket %s is in the region %s; put region=%[2]s in the URL, with that region's endpoint if it has one", bucket, refused.Region)
	case refused.isWrongRegion():
		return say(nil, "the bucket %s is in another region (%v); put region=REGION in the URL", bucket, refused)
	case refused.is("InvalidObjectState"):
		return say(nil, `%s is archived, and cannot be read until it is restored, as by "aws s3api restore-object"; `+
			"keep lifecycle rules from moving the repository to an archive class", subject)
	case refused.is("InvalidStorageClass"):
		return say(nil, "%s has no storage class %s; change storage-class in the URL, or leave it out", host, s.location.StorageClass)
	case refused.is(minio.AccessDenied) && r.verb == verbMake:
		return say(fs.ErrPermission, "the credentials lack s3:CreateBucket; check the bucket's name, or have it made first")
	case refused.is(minio.BucketAlreadyExists):
		return say(nil, "somebody else has a bucket of that name; choose another")
	case refused.is(minio.AccessDenied):
		return say(fs.ErrPermission, "the credentials have no permission to %s %s (%v); they need s3:ListBucket, s3:GetObject, "+
			"s3:PutObject, s3:DeleteObject and s3:AbortMultipartUpload", r.verb, subject, refused)
	case refused.Code == "":
		return say(nil, "%s has answered with a page that is not S3's (%v); check the endpoint, its http:// or https://, and any proxy", host, refused)
	}
	return say(nil, "%s has refused to %s %s (%v)", host, r.verb, subject, refused)
}
