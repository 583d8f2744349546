package repo

// Events tell how a store or a restore is going. Each may be nil. They are called
// one at a time, and their text may hold any bytes that a file name can.
type Events struct {
	// Progress gives the bytes handled so far, several times a second. The total
	// is 0 while it is not known.
	Progress func(done, total int64)
	// Problem names a file that was not handled whole.
	Problem func(path string, err error)
	// Note tells of something that is no failure.
	Note func(message string)
	// Warning tells of something that works, but may not be what the user meant.
	// If it is nil, Note gets the message.
	Warning func(message string)
}
