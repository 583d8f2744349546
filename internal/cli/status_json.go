package cli

import "github.com/casstor/casstor/repo"

type copiesJSON struct {
	Total        int            `json:"copies"`
	Meta         int            `json:"meta_copies"`
	ByCenter     map[string]int `json:"copies_by_datacenter,omitempty"`
	MetaByCenter map[string]int `json:"meta_copies_by_datacenter,omitempty"`
}

func copiesAsJSON(s repo.Status) (c copiesJSON) {
	for _, n := range s.Copies {
		c.Total += n
	}
	for _, n := range s.MetaCopies {
		c.Meta += n
	}
	if s.Nodes != nil {
		c.ByCenter, c.MetaByCenter = s.Copies, s.MetaCopies
	}
	return c
}

type nodeJSON struct {
	Address    string `json:"address"`
	Datacenter string `json:"datacenter"`
	Rack       string `json:"rack"`
	Up         bool   `json:"up"`
}

type writerJSON struct {
	Host    string `json:"host"`
	PID     int    `json:"pid"`
	Started string `json:"started"`
}

type statusJSON struct {
	Format int        `json:"format,omitempty"`
	Nodes  []nodeJSON `json:"nodes"`
	copiesJSON
	SurvivesLosses    int          `json:"survives_losses"`
	UsableAfterLosses int          `json:"usable_after_losses"`
	Cleaning          *bool        `json:"cleaning"`
	Writing           *bool        `json:"writing"`
	Writers           []writerJSON `json:"writers"`
	Disks             []diskJSON   `json:"disks,omitempty"`
	Warnings          []string     `json:"warnings,omitempty"`
	*protectionJSON
}

func statusAsJSON(s repo.Status) statusJSON {
	out := statusJSON{
		Format: s.Format, Warnings: s.Warnings,
		Nodes: []nodeJSON{}, copiesJSON: copiesAsJSON(s), SurvivesLosses: s.SurvivesLosses, UsableAfterLosses: s.UsableAfterLosses,
		Writers: []writerJSON{}, Disks: disksAsJSON(s.Disks), protectionJSON: protectionAsJSON(s.Protection),
	}
	for _, n := range s.Nodes {
		out.Nodes = append(out.Nodes, nodeJSON{Address: n.Address, Datacenter: n.Datacenter, Rack: n.Rack, Up: n.Up})
	}
	if a := s.Activity; a != nil {
		out.Cleaning, out.Writing = &a.Cleaning, &a.Writing
		for _, w := range a.Writers {
			out.Writers = append(out.Writers, writerJSON{w.Host, w.PID, jsonTime(w.Started)})
		}
	}
	return out
}
