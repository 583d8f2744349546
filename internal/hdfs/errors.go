package hdfs

import (
	"errors"
	"io/fs"
	"strings"
	"unicode/utf8"

	client "github.com/colinmarc/hdfs/v2"
)

var (
	errHungUp  = errors.New("it closed the connection")
	errStriped = errors.New("it is erasure-coded, which is not supported")
)

// ClusterError means that no other file would fare better: the namenode is lost,
// or HDFS takes no more writes.
type ClusterError struct{ error }

func (e ClusterError) Unwrap() error { return e.error }

// IsClusterError reports whether err wraps a ClusterError.
func IsClusterError(err error) bool {
	_, is := errors.AsType[ClusterError](err)
	return is
}

// exception is what a server threw, without its stack trace.
type exception struct{ class, message string }

func (e exception) Error() string { return e.message + " (" + e.class + ")" }

// plain drops the path from a client's error, and brings out the server's own words.
func plain(err error) error {
	if remote := client.Error(nil); errors.As(err, &remote) {
		message, _, _ := strings.Cut(remote.Message(), "\n")
		class := remote.Exception()
		e := exception{class[strings.LastIndexAny(class, ".$")+1:], message}
		if e.class == "SafeModeException" || strings.HasSuffix(e.class, "QuotaExceededException") {
			return ClusterError{e}
		}
		return e
	}
	if withPath, is := errors.AsType[*fs.PathError](err); is {
		return withPath.Err
	}
	return err
}

// CheckPath says why HDFS cannot hold a file at path, if it cannot.
func CheckPath(path string) error {
	if strings.Contains(path+"/", "/.snapshot/") {
		return errors.New("HDFS reserves the name .snapshot")
	}
	return checkCharacters(path)
}

func checkCharacters(path string) error {
	switch {
	case strings.Contains(path, ":"):
		return errors.New("HDFS allows no colon in a name")
	case !utf8.ValidString(path):
		return errors.New("HDFS allows only UTF-8 in a name")
	}
	return nil
}
