package archive

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/tree"
)

// Attributes are a file's extended attributes, as archivers keep them.
type Attributes struct {
	Values map[string]string
	// Access and Default are ACLs as text.
	Access, Default string
	// Lost says why some are lacking.
	Lost error
}

func attributesOf(records map[string]string) (a Attributes) {
	if len(records) == 0 {
		return a
	}
	a = Attributes{Values: map[string]string{}, Access: records["SCHILY.acl.access"], Default: records["SCHILY.acl.default"]}
	if records["SCHILY.acl.ace"] != "" {
		a.Lost = errors.New("its ACL is of NFSv4")
	}
	if label := records["RHT.security.selinux"]; label != "" {
		a.Values["security.selinux"] = strings.TrimSuffix(label, "\x00") + "\x00"
	}
	for key, value := range records {
		if escaped, found := strings.CutPrefix(key, "LIBARCHIVE.xattr."); found {
			name, nameErr := url.PathUnescape(escaped)
			decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(value, "="))
			if err = cmp.Or(nameErr, err); err != nil {
				a.Lost = fmt.Errorf("%.100s: %w", escaped, err)
			} else {
				a.Values[name] = string(decoded)
			}
		} else if escaped, found := strings.CutPrefix(key, "SCHILY.xattr."); found {
			if _, isTwice := records["LIBARCHIVE.xattr."+escaped]; !isTwice {
				a.Values[strings.ReplaceAll(strings.ReplaceAll(escaped, "%3D", "="), "%25", "%")] = value
			}
		}
	}
	return a
}

// Xattrs returns them as Linux shows them. With an error it returns those that it can. An ACL
// that has only a user's name gets this machine's number for it.
func (a Attributes) Xattrs(ids *owners.IDs) (xattrs []tree.Xattr, lost error) {
	if len(a.Values) == 0 && a.Access == "" && a.Default == "" {
		return nil, a.Lost
	}
	values, lost := map[string]string{}, a.Lost
	for name, text := range map[string]string{tree.AccessACL: a.Access, tree.DefaultACL: a.Default} {
		if _, isExact := a.Values[name]; isExact {
			continue
		}
		const inMode = 3 // the entries that say no more than the permissions
		if rules, err := parseACL(text, ids); err != nil {
			lost = err
		} else if len(rules) > inMode || (len(rules) > 0 && name == tree.DefaultACL) {
			values[name] = encodeACL(rules)
		}
	}
	maps.Copy(values, a.Values)
	size := 0
	for _, name := range slices.Sorted(maps.Keys(values)) {
		x := tree.Xattr{Name: name, Value: values[name]}
		if own := tree.XattrsSize([]tree.Xattr{x}); name == "" || strings.Contains(name, "\x00") || size+own > tree.MaxXattrsSize {
			lost = fmt.Errorf("%.100q is no name for one, or they are past the limit of %d bytes", name, tree.MaxXattrsSize)
		} else {
			xattrs, size = append(xattrs, x), size+own
		}
	}
	return xattrs, lost
}

// aclRule has the fields of the kernel's posix_acl_xattr_entry.
type aclRule struct {
	tag, permissions uint16
	id               uint32
}

// parseACL reads rules such as "user:ann:r--", which may have the number as a fourth field.
func parseACL(text string, ids *owners.IDs) (rules []aclRule, err error) {
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == ',' }) {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		rule, ok := parseRule(strings.Split(line, ":"), ids)
		if !ok {
			return nil, fmt.Errorf("%.100q in its ACL is malformed, or names someone who is unknown here", line)
		}
		rules = append(rules, rule)
	}
	slices.SortFunc(rules, func(a, b aclRule) int { return cmp.Or(cmp.Compare(a.tag, b.tag), cmp.Compare(a.id, b.id)) })
	return rules, nil
}

func parseRule(fields []string, ids *owners.IDs) (rule aclRule, ok bool) {
	const owner, owningGroup, mask, other = 0x01, 0x04, 0x10, 0x20
	if len(fields) == 2 { // as in "mask:r--"
		fields = []string{fields[0], "", fields[1]}
	}
	rule = aclRule{tag: map[string]uint16{"user": owner, "group": owningGroup, "mask": mask, "other": other}[fields[0]], id: tree.NoID}
	if len(fields) < 3 || rule.tag == 0 || strings.Trim(fields[2], "rwx-") != "" {
		return rule, false
	}
	for i, letter := range "xwr" {
		if strings.ContainsRune(fields[2], letter) {
			rule.permissions |= 1 << i
		}
	}
	who := fields[1]
	if who == "" || rule.tag >= mask {
		return rule, who == ""
	}
	if len(fields) > 3 {
		who = fields[3]
	}
	if number, err := strconv.ParseUint(who, 10, 32); err == nil {
		rule.id = uint32(number)
	} else if rule.tag == owner {
		rule.id, _ = ids.Of(&tree.Entry{UID: tree.NoID, GID: tree.NoID, User: who})
	} else {
		_, rule.id = ids.Of(&tree.Entry{UID: tree.NoID, GID: tree.NoID, Group: who})
	}
	rule.tag <<= 1 // the tag of a named user or group follows the owner's
	return rule, rule.id != tree.NoID
}

func encodeACL(rules []aclRule) string {
	const version = 2
	order := binary.LittleEndian
	data := order.AppendUint32(nil, version)
	for _, rule := range rules {
		data = order.AppendUint32(order.AppendUint16(order.AppendUint16(data, rule.tag), rule.permissions), rule.id)
	}
	return string(data)
}
