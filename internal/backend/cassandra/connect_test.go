package cassandra

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCertificatesAsNotepadSavesThem(t *testing.T) {
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	cert, certErr := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, private.Public(), private)
	key, keyErr := x509.MarshalPKCS8PrivateKey(private)
	text := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})) + string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	path := filepath.Join(t.TempDir(), "all.pem")
	if err := errors.Join(certErr, keyErr, os.WriteFile(path, []byte("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")), 0o600)); err != nil {
		t.Fatal(err)
	}
	l, err := ParseLocation("cassandra://127.0.0.1/x?" + url.Values{"tls-ca": {path}, "tls-cert": {path}, "tls-key": {path}}.Encode())
	if err != nil {
		t.Fatal(err)
	}
	config, err := l.tlsConfig()
	if err != nil || len(config.Certificates) != 1 {
		t.Errorf("tlsConfig = %v", err)
	}
}
