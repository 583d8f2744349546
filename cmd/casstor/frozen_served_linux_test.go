package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/server/clients"
	"github.com/casstor/casstor/internal/testkit"
)

// The archive also has the clients file, and the tokens of web and db.
func TestFrozenRepositoryOfAServer(t *testing.T) {
	t.Parallel()
	f := frozen{name: "served", password: "frozen", since: 2}
	if f.isDue(".tar.gz") {
		c := f.client(t, frozenDisk)
		fillThroughAServer(c)
		f.pack(c, "disks", "clients.json", "web.token", "db.token")
	}
	for _, format := range f.formats() {
		c := f.unpack(t, format)
		features := []string{"delta of a bundle", "delta of a delta", "bundle of several", "sketch", "folder", "tags", "owners", "shared", "arrival", "pace"}
		roster, err := clients.Read(c.at("clients.json"))
		testkit.Must(t, err)
		for _, client := range roster.Clients {
			features = append(features, "bundle of "+client.Owner.String())
		}
		f.verifyRecords(c, format, features...)
		c.wantFiles("clients/*/0", "clients/*"+strings.Repeat("0", 48)+"/*") // a deed, and a client's listing
		f.verifySpares(f.unpack(t, format), format)
		verifyServed(c)
	}
}

const servedNights = 3

// serve returns the server's two clients.
func serve(c client) (web, db client) {
	s := (&serving{t: c.t, dir: c.at(frozenDisk), clients: c.at("clients.json"), url: "http://127.0.0.1:0"}).start()
	c.t.Cleanup(func() { _ = s.Wait() }) // the test's context kills it
	c.url = s.url
	web, db = c, c
	web.env, db.env = []string{"CASSTOR_TOKEN_FILE=web.token"}, []string{"CASSTOR_TOKEN_FILE=db.token"}
	return web, db
}

// Both clients store the same nights, so each has its own way to the same blocks.
func fillThroughAServer(c client) {
	c.run("init --encrypt")
	for _, name := range []string{"web", "db"} {
		c.write(name+".token", []byte(c.run("client add --clients clients.json --quota 1GiB "+name)))
	}
	web, db := serve(c)
	for night := range servedNights {
		c.write("dump", frozenDump(night))
		web.run("store dump web/dump --tag nightly")
		db.run("store dump db/dump")
	}
	c.write("noise", frozenNoise())
	c.write("site/one", []byte(frozenPage(1)))
	c.write("site/sub/two", []byte(frozenPage(2)))
	web.run("store site web/site", "store noise web/old", "store noise web/old", "mkdir web/folder")
	c.run("tag web/dump@1 --add kept", "mv web/old moved", "client grant --clients clients.json db web/site")
	_, db = serve(c) // it knows of the grant at once
	db.run("cp web/site db/site")
}

func servedVersions() (ofWeb, ofDB, ofNeither contents) {
	site := map[string]string{"one": frozenPage(1), "sub/two": frozenPage(2)}
	ofWeb, ofDB = contents{"web/site@1": site}, contents{"db/site@1": site}
	for night := range servedNights {
		ofWeb[fmt.Sprint("web/dump@", night+1)] = oneFile(frozenDump(night))
		ofDB[fmt.Sprint("db/dump@", night+1)] = oneFile(frozenDump(night))
	}
	return ofWeb, ofDB, contents{"moved@1": oneFile(frozenNoise()), "moved@2": oneFile(frozenNoise())}
}

func verifyServed(c client) {
	ofWeb, ofDB, ofNeither := servedVersions()
	c.run("check --read-data")
	c.wantListed(append(append(ofWeb.names(), ofDB.names()...), ofNeither.names()...))
	c.wantContents(ofNeither)

	web, db := serve(c)
	web.wantContents(ofWeb)
	db.wantContents(ofDB)
	db.want("cat web/site/one", frozenPage(1))
	db.wantFailure("cat web/dump", exitFailed, "not this client's")

	next := frozenDump(servedNights)
	c.write("dump", next)
	if got := decode[storedJSON](c.t, web.run("store dump web/dump --json")); got.Version != servedNights+1 || got.StoredBytes > got.NewBytes/20 {
		c.t.Errorf("the next night gave %+v", got)
	}
	c.run("rm web/dump@1 db/dump@2", "gc --thorough", "check --read-data")
	ofWeb[fmt.Sprint("web/dump@", servedNights+1)] = oneFile(next)
	delete(ofWeb, "web/dump@1")
	delete(ofDB, "db/dump@2")
	web.wantContents(ofWeb)
	db.wantContents(ofDB)
}
