package s3

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"syscall"

	"github.com/minio/minio-go/v7/pkg/s3utils"
	"gopkg.in/ini.v1"
)

const (
	amazonEndpoint = "https://s3.amazonaws.com"
	defaultRegion  = "us-east-1"
)

// profile is a section of the AWS config file, with that of the credentials file over it.
type profile struct {
	name   string
	values map[string]string
}

func readProfile() (profile, error) {
	named := cmp.Or(os.Getenv("AWS_PROFILE"), os.Getenv("AWS_DEFAULT_PROFILE"))
	p := profile{name: cmp.Or(named, "default"), values: map[string]string{}}
	for _, path := range []string{awsFile("AWS_CONFIG_FILE", "config"), awsFile("AWS_SHARED_CREDENTIALS_FILE", "credentials")} {
		if err := p.add(path); err != nil {
			return profile{}, err
		}
	}
	if named != "" && len(p.values) == 0 {
		return profile{}, fmt.Errorf("the AWS config and credentials files have no profile %q; check AWS_PROFILE", named)
	}
	return p, nil
}

// awsFile returns "" where there is no home.
func awsFile(variable, name string) string {
	home, err := os.UserHomeDir()
	if path := os.Getenv(variable); path != "" || err != nil {
		return path
	}
	return filepath.Join(home, ".aws", name)
}

func (p profile) add(path string) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	} else if err != nil {
		return fmt.Errorf("the AWS settings cannot be read: %s", err.Error())
	}
	// Quotes and # belong to a command line.
	file, err := ini.LoadSources(ini.LoadOptions{PreserveSurroundedQuote: true, IgnoreInlineComment: true}, text)
	var trimmed *ini.File
	if err == nil {
		trimmed, err = ini.Load(text)
	}
	if err != nil { // which quotes the line, secret and all
		return fmt.Errorf("%s has a line that is neither [SECTION] nor NAME = VALUE", path)
	}
	for _, section := range []string{p.name, "profile " + p.name} {
		for _, key := range trimmed.Section(section).Keys() {
			if p.values[key.Name()] = key.Value(); key.Name() == processKey {
				p.values[processKey] = file.Section(section).Key(processKey).Value()
			}
		}
	}
	return nil
}

// settings say how to reach the server. The URL comes first, then the variables, then the profile.
type settings struct {
	endpoint *url.URL
	region   string
	// authorities is nil for the system's.
	authorities *x509.CertPool
}

func resolve(l Location, p profile) (s settings, err error) {
	endpoint, err := parseEndpoint(cmp.Or(l.Endpoint,
		os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), p.values["endpoint_url"], amazonEndpoint))
	if err == nil {
		s.endpoint, err = url.Parse(endpoint)
	}
	if err != nil {
		return s, fmt.Errorf("AWS_ENDPOINT_URL, or the profile's endpoint_url: %w", err)
	}
	// The default endpoint serves every region.
	var regionOfHost string
	if endpoint != amazonEndpoint {
		regionOfHost = s3utils.GetRegionFromURL(*s.endpoint)
	}
	s.region = cmp.Or(l.Region, regionOfHost, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), p.values["region"], defaultRegion)
	if !isRegion(s.region) {
		return s, errors.New("AWS_REGION, or the profile's region, is not a name such as eu-west-1")
	}
	if bundle := cmp.Or(os.Getenv("AWS_CA_BUNDLE"), p.values["ca_bundle"]); bundle != "" {
		s.authorities, err = readAuthorities(bundle)
	}
	return s, err
}

func readAuthorities(path string) (*x509.CertPool, error) {
	text, err := os.ReadFile(path)
	if err != nil { // not wrapped: it is no absence from the repository
		return nil, fmt.Errorf("AWS_CA_BUNDLE cannot be read: %s", err.Error())
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("AWS_CA_BUNDLE: %s has no certificate in PEM form", path)
	}
	return pool, nil
}
