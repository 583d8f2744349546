package driver

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/cancellable"
)

const (
	firstBackOff = 20 * time.Millisecond
	maxBackOff   = time.Second
	// A replica that fails a read has usually met a bad checksum, which lasts.
	maxReadFailures = 4
	// gossipPatience times RetryFor outlasts Cassandra's failure detector, which takes up to half a minute.
	gossipPatience = 4
)

// Exec is Do for a request that returns no rows.
func (c *Client) Exec(ctx context.Context, r Request) error {
	_, err := c.Do(ctx, r)
	return err
}

func (c *Client) retry(ctx context.Context, r Request) (*gocql.Iter, error) {
	// The place is kept between tries, so that backing off relieves the cluster
	// and a queue of doomed requests does not put off the first error.
	if err := c.window.enter(ctx); err != nil {
		return nil, err
	}
	defer c.window.leave()

	var tried []*Node
	var failure error
	start, backOff, readFailures := time.Now(), firstBackOff, 0
	for tries := 1; ; tries++ {
		rows, err := c.try(ctx, r, &tried)
		switch {
		case err == nil:
			return rows, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case c.life.Err() != nil:
			return nil, gocql.ErrSessionClosed
		case !IsTransient(err), errors.Is(err, ErrAbsent):
			return nil, explainRefusal(err)
		case IsReadFailure(err):
			readFailures++
		case r.degrade(err):
			tries--
			continue
		}
		// What a live node says explains more than a dead one's silence.
		if isFromServer(err) || !isFromServer(failure) {
			failure = err
		}
		// The first try may have run out while this process was suspended.
		outOfTime := tries > 1 && time.Since(start) > c.patience(r, failure)
		if outOfTime || tries == r.Tries || readFailures == maxReadFailures {
			return nil, c.describe(failure)
		}
		if err := cancellable.Sleep(ctx, backOff/2+rand.N(backOff/2)); err != nil {
			return nil, err
		}
		backOff = min(2*backOff, maxBackOff)
	}
}

// patience is longer just after several nodes have died. A coordinator asks one replica more than it
// needs, so until gossip gives them up it times out wherever two of those are dead, though enough live.
func (c *Client) patience(r Request, failure error) time.Duration {
	nodes, away := c.Nodes(), 0
	for _, n := range nodes {
		if !n.Responsive() {
			away++
		}
	}
	enoughLive := r.Consistency != gocql.All && (2*away < len(nodes) || r.Degrade != nil)
	if away > 1 && enoughLive && hasCode(failure, gocql.ErrCodeReadTimeout, gocql.ErrCodeWriteTimeout) {
		return gossipPatience * c.config.RetryFor
	}
	return c.config.RetryFor
}

// degrade reports whether the level has changed, which it does only downwards.
func (r *Request) degrade(failure error) bool {
	before := r.Consistency
	if r.Degrade != nil && hasCode(failure, gocql.ErrCodeUnavailable, gocql.ErrCodeReadTimeout) {
		r.Consistency = r.Degrade(before, failure)
	}
	return r.Consistency != before
}

// try asks the best node, and a second one if the first is slow.
func (c *Client) try(ctx context.Context, r Request, tried *[]*Node) (*gocql.Iter, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err := r.checkAbsence(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout)
	defer cancel()
	nodes := c.coordinators()
	if len(*tried) >= len(nodes) {
		*tried = nil
	}
	if r.Route.only {
		nodes = []*Node{r.Route.first}
	}
	first := c.best(nodes, r.Route, *tried)
	if first == nil {
		return nil, gocql.ErrNoConnections
	}
	answers, pending, hedged := make(chan answer, 2), 0, false
	ask := func(n *Node) {
		*tried = append(*tried, n)
		pending++
		go func() { answers <- c.send(ctx, r, n) }()
	}
	heard := first.Answers()
	ask(first)

	delay, delays := c.window.hedgeDelay(), 0
	slow := time.NewTicker(delay)
	defer slow.Stop()
	var failure error
	for {
		select {
		case a := <-answers:
			if ctx.Err() != nil && a.err != nil {
				return nil, c.timedOut(ctx)
			}
			c.learn(a)
			a.err = markIfLeaving(a.err, a.from)
			if pending--; a.err == nil || pending == 0 {
				return a.rows, a.err
			}
			failure = a.err
		case <-slow.C:
			silent := first.Answers() == heard
			if silent {
				c.markSilent(first)
				if failure != nil {
					return nil, failure
				}
			}
			if err := r.checkAbsence(); err != nil {
				return nil, err
			}
			if r.Slow != nil {
				r.Slow()
			}
			heard = first.Answers()
			if delays++; hedged || delays < c.window.delaysBeforeHedge(delay, r.blobBytes()) {
				continue
			}
			second := c.best(nodes, r.Route, *tried)
			if second != first && second.Responsive() && (silent || c.window.spareHedge()) {
				hedged = true
				ask(second)
			}
		case <-ctx.Done():
			return nil, c.timedOut(ctx)
		}
	}
}

func (c *Client) timedOut(ctx context.Context) error {
	if ctx.Err() == context.DeadlineExceeded {
		c.window.overloaded()
	}
	return gocql.ErrTimeoutNoResponse
}

func (c *Client) learn(a answer) {
	switch {
	case a.err == nil:
		c.window.answered(a.took)
	case isOverload(a.err):
		c.window.overloaded()
	case !isFromServer(a.err):
		c.markSilent(a.from)
	}
}
