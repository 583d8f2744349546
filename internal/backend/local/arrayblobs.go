package local

import "context"

// PutIfAbsent implements blob.Store. A mark goes beside each shard of its pack.
func (s *diskSet) PutIfAbsent(ctx context.Context, name blobName, data []byte) error {
	if name.kind() == kindMark {
		return s.onShards(name.id(), func(d volume) error { return d.touch(string(name)) })
	}
	return s.PutWhile(ctx, name, data, nil)
}

// Open implements blob.Store.
func (s *diskSet) Open(ctx context.Context, name blobName) (readableFile, int64, error) {
	if name.kind() == kindRecord {
		data, err := s.readRecord(ctx, copyPath(name))
		return inMemory(data), int64(len(data)), err
	}
	f, err := s.openStriped(string(name))
	if err != nil {
		return nil, 0, err
	}
	return f, f.hasty.Size, nil
}

// Exists implements blob.Store.
func (s *diskSet) Exists(ctx context.Context, name blobName) (bool, error) {
	switch name.kind() {
	case kindMark:
		return s.isHollow(name.id())
	case kindRecord:
		_, err := s.readRecord(ctx, copyPath(name))
		if isGone(err) {
			return false, nil
		}
		return err == nil, err
	}
	return s.hasShards(string(name))
}

// List implements blob.Store.
func (s *diskSet) List(ctx context.Context, dir blobName) ([]string, error) {
	if dir.kind() != kindRecord {
		ctx = s.life
	}
	v, err := s.current(ctx)
	switch {
	case err != nil:
		return nil, err
	case dir.kind() == kindRecord:
		return v.list(ctx, v.voters(), copyPath(dir))
	}
	return v.list(ctx, v.holders(), string(dir))
}

// Delete implements blob.Store.
func (s *diskSet) Delete(ctx context.Context, name blobName) error {
	switch name.kind() {
	case kindMark:
		return s.onHolders(func(m *member) error { return m.disk.remove(string(name)) })
	case kindRecord:
		return s.deleteRecord(ctx, copyPath(name))
	}
	return s.removeShards(string(name))
}
