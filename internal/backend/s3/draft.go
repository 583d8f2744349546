package s3

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/casstor/casstor/internal/backend/blob"
)

const (
	maxDraft = 8 << 10
	// withdrawalLimit is how long a call that has failed, or was cancelled, stays to tidy up.
	withdrawalLimit = 5 * time.Second
)

// pendingRecord is what a draft holds, and is stored. S3 has no rename that a deleted draft would
// stop, but anybody who knows of a multipart upload can abort it.
type pendingRecord struct {
	Name     blob.Name `json:"record"`
	UploadID string    `json:"upload"`
}

func (s *Service) createByDraft(ctx context.Context, name blob.Name, data []byte, draft blob.Name, confirm func() error) error {
	record, err := s.begin(ctx, name)
	if err != nil {
		return err
	}
	err = s.land(ctx, record, data, draft, confirm)
	if err != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), withdrawalLimit)
		defer cancel()
		failure := s.abort(ctx, record)
		if failure != nil { // A server may close the connection after its refusal, just as that is used again.
			failure = s.abort(ctx, record)
		}
		if failure != nil {
			return err // The draft stays: a request that is still on its way could land the record.
		}
	}
	if isFull := s.spent.add(draft); isFull {
		_ = s.Delete(ctx) // What stays goes with the next cleanup.
	}
	return err
}

func (s *Service) begin(ctx context.Context, name blob.Name) (pendingRecord, error) {
	record := pendingRecord{Name: name}
	err := s.call(ctx, request{verb: verbWrite, name: name, document: "InitiateMultipartUploadResult",
		send: func(ctx context.Context, c *regionalClient) (err error) {
			record.UploadID, err = c.NewMultipartUpload(ctx, s.location.Bucket, s.key(name), minio.PutObjectOptions{})
			return err
		}})
	if err == nil && record.UploadID == "" {
		err = transient("the server has begun an upload without an id")
	}
	return record, err
}

func (s *Service) land(ctx context.Context, record pendingRecord, data []byte, draft blob.Name, confirm func() error) error {
	pointer, err := json.Marshal(record)
	if err != nil {
		return err
	}
	var drafting sync.WaitGroup
	var draftErr error
	drafting.Go(func() { draftErr = s.putBytes(ctx, draft, pointer, minio.PutObjectOptions{}) })
	part, err := s.putOnlyPart(ctx, record, data)
	drafting.Wait()
	if err := cmp.Or(err, draftErr); err != nil {
		return draftOutcome(err)
	}
	if err := confirm(); err != nil {
		return err
	}
	return draftOutcome(s.call(ctx, request{verb: verbWrite, name: record.Name, document: "CompleteMultipartUploadResult",
		send: func(ctx context.Context, c *regionalClient) error {
			_, err := c.CompleteMultipartUpload(ctx, s.location.Bucket, s.key(record.Name), record.UploadID, []minio.CompletePart{part}, ifAbsent())
			return err
		}}))
}

func draftOutcome(err error) error {
	// An abort that crosses the completion may have taken only the part so far.
	if hasCode(err, minio.NoSuchUpload, "InvalidPart") {
		return blob.ErrWithdrawn
	}
	return conditionalOutcome(err)
}

func (s *Service) putOnlyPart(ctx context.Context, record pendingRecord, data []byte) (minio.CompletePart, error) {
	part, size := minio.CompletePart{PartNumber: 1}, int64(len(data))
	err := s.upload(ctx, record.Name, bytes.NewReader(data), size,
		func(ctx context.Context, c *regionalClient, body io.Reader, digest string) (string, error) {
			stored, err := c.PutObjectPart(ctx, s.location.Bucket, s.key(record.Name), record.UploadID, part.PartNumber, body, size,
				minio.PutObjectPartOptions{Md5Base64: digest, DisableContentSha256: true})
			part.ETag = stored.ETag
			return stored.ETag, err
		})
	return part, err
}

// abort returns nil once the record has landed or never will.
func (s *Service) abort(ctx context.Context, record pendingRecord) error {
	err := s.call(ctx, request{verb: "abort the upload of", name: record.Name, send: func(ctx context.Context, c *regionalClient) error {
		return c.AbortMultipartUpload(ctx, s.location.Bucket, s.key(record.Name), record.UploadID)
	}})
	if hasCode(err, minio.NoSuchUpload) {
		return nil
	}
	return err
}

func (s *Service) Revoke(ctx context.Context, draft blob.Name) error {
	text := make([]byte, maxDraft)
	n, _, err := s.Read(ctx, draft, text, 0)
	if blob.IsAbsent(err) {
		return nil // A delete could take a draft that has come since, and leave its upload alive.
	} else if err != nil {
		return err
	}
	// Claims, and the files that came with an uploaded directory, stand for no upload.
	var record pendingRecord
	if json.Unmarshal(text[:n], &record) == nil && isName(string(record.Name)) && record.UploadID != "" {
		if err := s.abort(ctx, record); err != nil {
			return err
		}
	}
	return s.Delete(ctx, draft)
}
