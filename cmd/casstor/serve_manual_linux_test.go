package main

import (
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
)

// asRoot stands for what would change the machine. Its systemctl runs the packaged unit's command.
const asRoot = `
useradd() { :; }
chown() { :; }
systemctl() { (unset CASSTOR_PASSWORD; exec START) & }
`

func TestServersManualLeadsToTwoProtectedHosts(t *testing.T) {
	t.Parallel()
	need.Programs(t, "openssl")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	testkit.Must(t, free.Close())
	_, port, _ := net.SplitHostPort(free.Addr().String())
	start := regexp.MustCompile(`(?s)ExecStart=(.*?[^\\])\n`).FindSubmatch(testkit.Read(t, "../../packaging/casstor-serve.service"))[1]
	script := "export CASSTOR_PASSWORD=example LISTEN=127.0.0.1:8443" + strings.Replace(asRoot, "START", string(start), 1)
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(testkit.Read(t, "../../docs/server.md"), -1) {
		script += string(block[1])
	}
	script += `
export CASSTOR_REPO=https://backup.example.com:8443
casstor ls 2>&1 || :
casstor --token-file web1.token --repo $CASSTOR_REPO?tls-ca=/etc/casstor/cert.pem status
casstor --repo $CASSTOR_REPO?tls-ca=/etc/casstor/cert.pem rm hosts/db1/shop.sql@1 || :`
	home := t.TempDir()
	script = strings.NewReplacer("backup.example.com", "localhost", "8443", port, "cert.pem'", "cert.pem&patience=1m'").Replace(script)
	script = regexp.MustCompile(`([ =])/(etc|srv)\b`).ReplaceAllString(script, "${1}"+home+"/root/$2")
	command := exec.CommandContext(t.Context(), "bash", "-eo", "pipefail", "-c", stageFiles+script)
	command.Dir, command.Env = home, []string{"HOME=" + home, "PATH=" + home + "/bin:" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0"}
	said, err := command.CombinedOutput()
	for _, want := range []string{`TAGS *\n(time=.*\n)*hosts/db1/shop.sql@1 .*\n(time=.*\n)*[^h]`, "checked 2 versions", "give it with \\?tls-ca=FILE", "survives: ", "a client cannot remove", "msg=stopped"} {
		if err != nil || !regexp.MustCompile(want).Match(said) {
			t.Fatalf("it ended with %v, and has to say %s:\n%s", err, want, said)
		}
	}
}
