package fsys

// Workers returns how many of the wanted goroutines a stage may have, if each keeps a few
// files open. The rest of the process's limit is for directories and for the repository.
func Workers(wanted int) int { return min(wanted, max(maxOpenFiles()/16, 1)) }

// WorkersOn is Workers for a stage that opens a file on each of so many disks at once.
func WorkersOn(disks, wanted int) int {
	return min(Workers(wanted), max(maxOpenFiles()/(5*max(disks, 1)), 1))
}
