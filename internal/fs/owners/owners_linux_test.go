package owners

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/tree"
)

// mockGetent knows one user, and one group whose members never end. It returns what it was asked.
func mockGetent(t *testing.T) (asked func() string) {
	const script = `#!/bin/sh
echo "$*" >>"$0.log"
case "$*" in
"passwd 54321" | "passwd ldap-ann") echo 'ldap-ann:*:54321:54322:Ann:/home/ann:/bin/sh' ;;
"group 54322" | "group ldap staff") printf 'ldap staff:*:54322:'; while printf member,; do :; done ;;
"passwd 54329") exec tail -f /dev/null ;;
*) exit 2 ;;
esac
`
	program := filepath.Join(t.TempDir(), "getent")
	if err := os.WriteFile(program, []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", filepath.Dir(program)+":"+os.Getenv("PATH"))
	return func() string {
		log, _ := os.ReadFile(program + ".log")
		return string(log)
	}
}

func TestNamesComeFromNameServices(t *testing.T) {
	asked := mockGetent(t)
	var names Names
	for range 2 {
		for _, want := range []tree.Entry{
			{UID: 54321, GID: 54322, User: "ldap-ann", Group: "ldap staff"}, {UID: 54323, GID: 54322, Group: "ldap staff"}, {User: "root", Group: "root"},
		} {
			got := tree.Entry{UID: want.UID, GID: want.GID}
			if names.Fill(&got); got.User != want.User || got.Group != want.Group {
				t.Errorf("%d:%d is %q:%q", got.UID, got.GID, got.User, got.Group)
			}
		}
	}
	if got := asked(); got != "passwd 54321\ngroup 54322\npasswd 54323\n" {
		t.Errorf("getent was asked %q", got)
	}
}

func TestIDsComeFromNameServices(t *testing.T) {
	asked := mockGetent(t)
	var ids IDs
	for names, want := range map[[2]string][2]uint32{
		{"ldap-ann", "ldap staff"}: {54321, 54322}, {"54323", "no-such-group"}: {54323, tree.NoID},
	} {
		if uid, gid := ids.Of(&tree.Entry{UID: tree.NoID, GID: tree.NoID, User: names[0], Group: names[1]}); [2]uint32{uid, gid} != want {
			t.Errorf("%q is %d:%d", names, uid, gid)
		}
	}
	before := asked()
	if uid, gid := ids.Of(&tree.Entry{UID: tree.NoID, GID: tree.NoID, User: "--help"}); uid != tree.NoID || gid != tree.NoID || asked() != before {
		t.Errorf("a flag and no name are %d:%d, and getent was asked %q", uid, gid, asked())
	}
}

func TestAServiceThatHangsIsAskedOnce(t *testing.T) {
	mockGetent(t)
	a := accounts{getent: getent{timeout: time.Millisecond}}
	hung := a.nameOf(users, 54329)
	a.getent.timeout = time.Hour
	if next, local := a.nameOf(users, 54321), a.nameOf(users, 0); hung != "" || next != "" || local != "root" {
		t.Errorf("the names are %q, %q and %q", hung, next, local)
	}
}
