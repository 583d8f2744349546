// Package driver sends requests to Cassandra through gocql, and makes the
// choices that gocql makes badly for a backup: which node gets a request, when
// a second node gets it too, how many are in flight, and when to give up.
package driver

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/cancellable"
)

// Config says how to reach a cluster.
type Config struct {
	Hosts []string
	Port  uint16
	// Datacenter is where requests go first. Empty means the datacenter of the
	// host that answers.
	Datacenter string
	User       string
	Password   string
	// TLS is nil for plain connections.
	TLS    *tls.Config
	Naming Naming

	ConnectTimeout time.Duration
	// Timeout bounds one try of a request, and RetryFor the start of the last.
	Timeout  time.Duration
	RetryFor time.Duration
}

// Client is a connection to each node of a cluster.
type Client struct {
	config     Config
	session    *gocql.Session
	dialer     *dialer
	nodes      *membership
	window     *window
	datacenter string
	// shunned is a datacenter that coordinates nothing.
	shunned atomic.Pointer[string]

	// life ends at Close, and with it all work in the background.
	life context.Context
	end  context.CancelFunc
}

// A host that has not answered in this time no longer has the field to itself.
const contactHeadStart = 250 * time.Millisecond

// Connect returns as soon as one of the hosts has answered. It tries again while the cluster
// cannot read its roles.
func Connect(ctx context.Context, config Config) (*Client, error) {
	for start := time.Now(); ; {
		client, err := connectToAny(ctx, config)
		if !errors.Is(err, errRolesOutage) || time.Since(start) > config.RetryFor {
			return client, err
		}
		if err := cancellable.Sleep(ctx, maxBackOff); err != nil {
			return nil, err
		}
	}
}

// connectToAny races the hosts. gocql would try them in turn, and spend a whole timeout on each that is frozen.
func connectToAny(ctx context.Context, config Config) (*Client, error) {
	contacts, failures := resolve(ctx, config)
	race, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		client *Client
		err    error
	}
	outcomes := make(chan outcome)
	for started, ended := 0, 0; ended < len(contacts); {
		if started < len(contacts) {
			address := contacts[started].address
			started++
			go func() {
				client, err := connectVia(race, config, contacts, address)
				select {
				case outcomes <- outcome{client, err}:
				case <-race.Done():
					if client != nil {
						client.Close()
					}
				}
			}()
		}
		select {
		case o := <-outcomes:
			if o.err == nil {
				if err := o.client.checkDatacenter(); err != nil {
					o.client.Close()
					return nil, err
				}
				return o.client, nil
			}
			failures = append(failures, o.err)
			ended++
		case <-time.After(contactHeadStart):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return nil, fmt.Errorf("connect to Cassandra: %w", errors.Join(failures...))
}

func connectVia(ctx context.Context, config Config, contacts []contact, address netip.Addr) (*Client, error) {
	c := &Client{config: config, nodes: newMembership(), window: newWindow(config.Timeout)}
	c.life, c.end = context.WithCancel(context.WithoutCancel(ctx))
	c.dialer = &dialer{life: c.life, config: config, contacts: contacts}

	keep := context.AfterFunc(ctx, c.end)
	session, err := c.gocqlConfig(address).CreateSession()
	keep()
	if err != nil {
		c.end()
		return nil, fmt.Errorf("%s: %w", netip.AddrPortFrom(address, config.Port), c.dialer.explain(err))
	}
	c.session = session
	c.datacenter = config.Datacenter
	for _, n := range c.Nodes() {
		if config.Datacenter == "" && (c.datacenter == "" || n.Address.Addr() == address) {
			c.datacenter = n.Datacenter
		}
	}
	return c, nil
}

func (c *Client) gocqlConfig(address netip.Addr) *gocql.ClusterConfig {
	cluster := gocql.NewCluster(address.String())
	cluster.Port = int(c.config.Port)
	cluster.ProtoVersion = 4
	cluster.NumConns = 1
	cluster.MaxPreparedStmts = 1 << 16 // for all nodes together; the default lasts for a few dozen
	cluster.Timeout = c.config.Timeout
	cluster.ConnectTimeout = c.config.ConnectTimeout
	cluster.HostDialer = c.dialer
	cluster.ConnectObserver = c.dialer
	cluster.PoolConfig.HostSelectionPolicy = c.nodes
	cluster.ReconnectInterval = time.Second
	cluster.ReconnectionPolicy = &gocql.ConstantReconnectionPolicy{MaxRetries: 1}
	cluster.SerialConsistency = gocql.Serial
	cluster.WriteCoalesceWaitTime = 0
	cluster.DisableSkipMetadata = true // the columns of an LWT's answer vary
	cluster.MaxWaitSchemaAgreement = 0 // gocql would wait for dead nodes too
	cluster.Events.DisableSchemaEvents = true
	cluster.Logger = log.New(io.Discard, "", 0)
	cluster.Authenticator = login{c.config.User, c.config.Password, &c.dialer.login}
	return cluster
}

func (c *Client) checkDatacenter() error {
	var known []string
	for _, n := range c.Nodes() {
		known = append(known, n.Datacenter)
	}
	slices.Sort(known)
	if !slices.Contains(known, c.datacenter) {
		return fmt.Errorf("the cluster has no datacenter %q, only %s; correct the URL",
			c.datacenter, strings.Join(slices.Compact(known), ", "))
	}
	return nil
}

// Nodes returns the cluster's members, up or down, in an order on which all
// clients agree. The caller must not change the slice.
func (c *Client) Nodes() []*Node { return c.nodes.current().nodes }

// Shun keeps all requests from a datacenter's nodes, but those that name one. "" is none.
func (c *Client) Shun(datacenter string) { c.shunned.Store(&datacenter) }

func (c *Client) coordinators() []*Node {
	if shunned := c.shunned.Load(); shunned != nil && *shunned != "" {
		return slices.DeleteFunc(slices.Clone(c.Nodes()), func(n *Node) bool { return n.Datacenter == *shunned })
	}
	return c.Nodes()
}

// Closed is closed by Close.
func (c *Client) Closed() <-chan struct{} { return c.life.Done() }

// Close drops every connection.
func (c *Client) Close() {
	c.end()
	closed := make(chan struct{})
	go func() {
		c.session.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(time.Second): // gocql can deadlock if it is refreshing its ring
	}
}
