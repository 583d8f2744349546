package mirror

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
)

// copyName copies the version of name that has the number only, or with 0 all of them.
func (m *Mirror) copyName(ctx context.Context, name catalog.Name, only catalog.Number) error {
	log, err := m.readLog(ctx, name, only)
	if err != nil || log == nil {
		return err
	}
	h := newHoldings(catalog.Of(m.to.Repository), log)
	isWanted := func(i int) bool { return only == 0 || only == log[i].Number }
	lacking, err := m.survey(ctx, h, isWanted)
	if err != nil {
		return err
	}
	last, copiedBefore, problemsBefore := len(log)-1, m.Copied, m.report.Problems()
	for i := range log {
		if !isWanted(i) {
			continue
		}
		var err error
		switch copied := h.liveCopy(i); {
		case copied != nil && lacking[i]:
			err = m.heal(ctx, &log[i], copied)
		case copied != nil:
			m.Present++
		case h.isRemoved(i):
			err = errRemovedThere
		default:
			err = m.copyVersion(ctx, h, i)
		}
		if errors.Is(err, errRemovedThere) && only == 0 && i < last {
			m.report.Notef("%s: %v", &log[i].Version, err)
		} else if err := m.passOver(log[i].String(), err); err != nil {
			return fmt.Errorf("%s: %w", &log[i].Version, err)
		}
	}
	if isWanted(last) {
		if _, err := h.refresh(ctx, h.top()); err != nil {
			return err
		}
		if err := m.passOver(log[last].String(), h.checkLatest()); err != nil {
			return err
		}
	}
	// A move gives a version another number, so its copy may stand anywhere.
	if len(h.damaged) > 0 && m.Copied > copiedBefore && m.report.Problems() == problemsBefore {
		return fmt.Errorf("in the destination %w, so a version may be there twice now; rm it there", h.damaged[0].Damage)
	}
	return nil
}

// readLog returns name's intact versions, oldest first. For a folder it makes one instead.
func (m *Mirror) readLog(ctx context.Context, name catalog.Name, only catalog.Number) (log []catalog.Item, _ error) {
	for item, err := range m.from.Log(ctx, name) {
		switch {
		case err != nil:
			return nil, err
		case item.Folder && log == nil:
			return nil, catalog.Of(m.to.Repository).MakeFolder(ctx, name, nil)
		case item.Folder: // the versions above it say what the name is
		case item.Damage == nil:
			log = append(log, item)
		case only == 0 || only == item.Number:
			_ = m.passOver(item.String(), item.Damage) // it is damage
		}
	}
	slices.Reverse(log)
	return log, nil
}
