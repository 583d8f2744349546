// Package s3test lends tests a bucket in the real MinIO that scripts/minio runs.
// It uses the bare client, so it cannot be wrong together with package s3.
package s3test

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/casstor/casstor/internal/testkit/need"
)

// Variable holds what "scripts/minio start" prints.
const Variable = "CASSTOR_TEST_S3"

const region = "us-east-1"

// Bucket is deleted when its test ends.
type Bucket struct {
	Name string
	// Endpoint is the server's, or a proxy's.
	Endpoint string
	// Client acts as the administrator, and never passes a proxy.
	Client *minio.Core

	t      testing.TB
	server *url.URL
	http   *http.Client
}

// New returns an empty bucket.
func New(t testing.TB) *Bucket {
	t.Helper()
	b := Unmade(t)
	must(t, b.Client.MakeBucket(t.Context(), b.Name, minio.MakeBucketOptions{}))
	return b
}

// Unmade returns a bucket that does not exist yet. It skips the test if there is no server, except in CI.
func Unmade(t testing.TB) *Bucket {
	t.Helper()
	Need(t)
	server, err := url.Parse(os.Getenv(Variable))
	must(t, err)
	server.User = nil
	b := &Bucket{Name: "test-" + strings.ToLower(rand.Text()), Endpoint: server.String(), t: t, server: server}
	b.http = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}}
	keys := Administrator()
	b.Client, err = minio.NewCore(server.Host, &minio.Options{
		Creds: credentials.NewStaticV4(keys.ID, keys.Secret, ""), Region: region, Transport: b.http.Transport,
	})
	must(t, err)
	t.Cleanup(func() {
		err := b.Client.RemoveBucketWithOptions(context.WithoutCancel(t.Context()), b.Name, minio.RemoveBucketOptions{ForceDelete: true})
		if minio.ToErrorResponse(err).Code != minio.NoSuchBucket {
			must(t, err)
		}
		b.http.CloseIdleConnections()
	})
	return b
}

// Need skips the test if there is no server, except in CI.
func Need(t testing.TB) {
	t.Helper()
	need.Server(t, "S3 server", Variable, "scripts/minio start")
}

// URL is a repository's location. It ends in a parameter, so that more can follow an &.
func (b *Bucket) URL(prefix string) string {
	return "s3://" + b.Name + "/" + prefix + "?endpoint=" + b.Endpoint
}

// Write makes or replaces an object.
func (b *Bucket) Write(key string, data []byte) {
	b.t.Helper()
	_, err := b.Client.PutObject(b.t.Context(), b.Name, key, bytes.NewReader(data), int64(len(data)), "", "",
		minio.PutObjectOptions{DisableContentSha256: true})
	if err != nil {
		b.t.Errorf("writing %s: %v", key, err)
	}
}

// Read returns an object.
func (b *Bucket) Read(key string) []byte {
	b.t.Helper()
	body, _, _, err := b.Client.GetObject(b.t.Context(), b.Name, key, minio.GetObjectOptions{})
	must(b.t, err)
	defer func() { _ = body.Close() }()
	data, err := io.ReadAll(body)
	must(b.t, err)
	return data
}

// Keys returns the keys that begin with prefix, in order.
func (b *Bucket) Keys(prefix string) (keys []string) {
	b.t.Helper()
	for object := range b.Client.ListObjectsIter(b.t.Context(), b.Name, minio.ListObjectsOptions{Prefix: prefix, Recursive: true}) {
		must(b.t, object.Err)
		keys = append(keys, object.Key)
	}
	return keys
}

// Uploads counts the unfinished multipart uploads of a key.
func (b *Bucket) Uploads(key string) int {
	b.t.Helper()
	found, err := b.Client.ListMultipartUploads(b.t.Context(), b.Name, key, "", "", "", 1000)
	must(b.t, err)
	return len(found.Uploads)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
