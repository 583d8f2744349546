package textfile

import "testing"

func TestHeader(t *testing.T) {
	for _, first := range []string{
		"-----BEGIN OPENSSH PRIVATE KEY-----", "-----BEGIN PGP MESSAGE-----", "---- BEGIN SSH2 ENCRYPTED PRIVATE KEY ----",
		"PuTTY-User-Key-File-3: ssh-ed25519", "# created: 2026-05-01T03:00:00Z", "age-encryption.org/v1", "$ANSIBLE_VAULT;1.1;AES256",
		"untrusted comment: signify secret key", "Bag Attributes", `{\rtf1\ansi`,
	} {
		if Header(first, false) == "" {
			t.Errorf("%s passed for a password", first)
		}
	}
	for _, first := range []string{
		"{", "[", `{ "type": "service_account",`, `<?xml version="1.0"?>`, "<KeyFile>", "#!/bin/sh", "# the backup's password", "[default]",
		"Password:", "---", "apiVersion: v1",
	} {
		if Header(first, true) == "" || Header(first, false) != "" {
			t.Errorf("%s is %q above other lines, and %q alone", first, Header(first, true), Header(first, false))
		}
	}
	// Password managers write notes below the password.
	for _, first := range []string{"#x9$kf", "{k2]w", "[a8!b]", "<3you", "--x--", "correct horse", "AGE-SECRET-KEY-1QQQ", "//Zm9v+w=="} {
		if what := Header(first, true); what != "" {
			t.Errorf("%s was taken for %s", first, what)
		}
	}
}
