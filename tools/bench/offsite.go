//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
)

// server is one on this machine, as scripts/minio and scripts/sshd start them.
type server struct {
	name string
	url  *url.URL
	// place points t at a new repository behind the relay, and returns what removes that.
	place func(t *tool, at *url.URL) (remove func())
}

// offsite races restic on the servers that the tests use. Each tool has its cache, but for the restore.
func (b *bench) offsite() {
	tools := slices.DeleteFunc(b.tools(), func(t tool) bool { return t.name != "casstor" && t.name != "restic" })
	for variable, s := range map[string]server{"CASSTOR_TEST_S3": {name: "S3", place: inBucket}, "CASSTOR_TEST_SFTP": {name: "SFTP", place: overSFTP}} {
		if s.url = must(url.Parse(os.Getenv(variable))); s.url.Host == "" {
			fmt.Printf("%s is left out, as %s is not set.\n\n", s.name, variable)
			continue
		}
		for _, input := range b.offsiteInputs {
			for _, delay := range []time.Duration{0, 50 * time.Millisecond} {
				b.raceOn(s, delay, input, tools)
			}
		}
	}
	b.printVersions(tools)
}

func (b *bench) raceOn(s server, delay time.Duration, input string, tools []tool) {
	link, all := newRelay(s.url.Host, delay, s.url.Scheme == "http"), results{}
	defer func() { _ = link.Close() }()
	at := *s.url
	at.Host = link.Addr().String()
	for run := range b.runs {
		for _, t := range tools {
			log.Printf("%s on %s with %s: run %d of %s", input, s.name, delay, run+1, t.name)
			func() {
				t.link = link
				defer s.place(&t, &at)()
				b.lap([]tool{t}, filepath.Join(b.inputs, input), all)
			}()
		}
	}
	all.printTraffic(fmt.Sprintf("%s, %s, %d ms", input, s.name, delay.Milliseconds()), tools, link.isHTTP)
}

func inBucket(t *tool, at *url.URL) (remove func()) {
	bucket := "bench-" + strings.ToLower(rand.Text())
	secret, _ := at.User.Password()
	t.env = []string{
		"AWS_ACCESS_KEY_ID=" + at.User.Username(), "AWS_SECRET_ACCESS_KEY=" + secret,
		"CASSTOR_REPO=s3://" + bucket + "?endpoint=http://" + at.Host, "RESTIC_REPOSITORY=s3:http://" + at.Host + "/" + bucket,
	}
	client := must(minio.New(at.Host, &minio.Options{Creds: credentials.NewStaticV4(at.User.Username(), secret, "")}))
	return func() {
		// What stays goes with the server.
		_ = client.RemoveBucketWithOptions(context.Background(), bucket, minio.RemoveBucketOptions{ForceDelete: true})
	}
}

func overSFTP(t *tool, at *url.URL) (remove func()) {
	ssh, dir := os.Getenv("CASSTOR_SSH_COMMAND"), filepath.Join(at.Path, "bench-"+rand.Text())
	if ssh == "" {
		ssh = "ssh -F " + filepath.Join(filepath.Dir(at.Path), "ssh_config")
	}
	host, port, _ := net.SplitHostPort(at.Host)
	login := at.User.Username() + "@" + host
	t.env = []string{"CASSTOR_SSH_COMMAND=" + ssh, "CASSTOR_REPO=sftp://" + login + ":" + port + dir, "RESTIC_REPOSITORY=sftp:" + login + ":" + dir}
	if t.name == "restic" {
		t.flags = []string{"-o", fmt.Sprintf("sftp.command=%s -p %s %s -s sftp", ssh, port, login)}
	}
	return func() { _ = os.RemoveAll(dir) }
}

// printTraffic has requests only where the relay can read them.
func (r results) printTraffic(title string, tools []tool, hasRequests bool) {
	header := []string{title}
	for _, t := range tools {
		header = append(header, t.name+": seconds (peak MiB)", "requests", "MB moved")
	}
	printHeader(header...)
	for _, step := range steps() {
		row := []string{step}
		for _, t := range tools {
			samples, requests := r[[2]string{t.name, step}], ""
			if samples == nil {
				continue
			} else if hasRequests {
				requests = fmt.Sprintf("%.0f", median(samples, func(s sample) float64 { return s.requests }))
			}
			row = append(row, timeAndMemory(samples), requests, fmt.Sprintf("%.1f", median(samples, func(s sample) float64 { return s.movedMB })))
		}
		if len(row) > 1 {
			printRow(row...)
		}
	}
	fmt.Println()
}
