package exempt

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

// Logger takes what the operator should know.
type Logger interface {
	Infof(format string, args ...any)
	Warningf(format string, args ...any)
	Errorf(format string, args ...any)
}

// List is the exemptions of one validator, as they change. It is safe for concurrent use.
type List struct {
	now func() time.Time
	log Logger
	// latest is nil after an addition, so that many additions cost one snapshot.
	latest atomic.Pointer[snapshot]

	mu    sync.Mutex
	fixed []Exemption
	files []*watchedFile
}

type watchedFile struct {
	*textfile.Watched[source]
	// salvaged is set while what counts is the good lines of the bad version that was there at the start.
	salvaged bool
}

// NewList returns an empty list.
func NewList(now func() time.Time, log Logger) *List { return &List{now: now, log: log} }

// Add takes the words "ZONES... [until TIME]" from a place such as "Corefile:7", and logs their warnings.
func (l *List) Add(at string, words []string) error {
	var line source
	if err := line.addLine(place{file: at}, words); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.warn(line)
	l.fixed = append(l.fixed, line.exemptions...)
	l.latest.Store(nil)
	return nil
}

// AddFile adds the exemptions of a file, which Poll reads again. A bad line is
// logged and skipped, or one typo would keep every new server from starting.
func (l *List) AddFile(path string) error {
	watched, err := textfile.Salvage(path, parseFile)
	if err != nil {
		return err
	}
	file := &watchedFile{Watched: watched, salvaged: watched.Problem() != nil}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.warn(file.Value)
	for _, mistake := range file.mistakes() {
		l.log.Errorf("Skipping a line of the exemptions: %v", mistake)
	}
	l.files = append(l.files, file)
	l.latest.Store(nil)
	return nil
}

// Inherit takes, for each file with mistakes, the version that a running list has in force.
// Otherwise a reload would drop the very zone whose line has the typo.
func (l *List) Inherit(running *List) {
	running.mu.Lock()
	defer running.mu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, file := range l.files {
		for _, old := range running.files {
			if file.salvaged && !old.salvaged && old.Path() == file.Path() {
				file.Value, file.salvaged = old.Value, false
				l.latest.Store(nil)
				l.log.Warningf("Keeping the old exemptions of %s until its mistakes are mended", file.Path())
			}
		}
	}
}

func (f *watchedFile) mistakes() []Mistake {
	problem := f.Problem()
	if bad, ok := errors.AsType[badLines](problem); ok || problem == nil {
		return bad
	}
	return []Mistake{{File: f.Path(), Err: problem}}
}

// File is the state of a file of exemptions at the last Poll.
type File struct {
	Path     string
	Mistakes []Mistake
	// Salvaged is set if its good lines are in force. Otherwise its mistakes keep an older version in force.
	Salvaged bool
}

// Files returns the state of each file, in the order given.
func (l *List) Files() (files []File) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, file := range l.files {
		files = append(files, File{Path: file.Path(), Mistakes: file.mistakes(), Salvaged: file.salvaged})
	}
	return files
}

// Current returns the exemptions that were in force at the last Poll, one for
// each zone, in the order given. The caller must not change the slice.
func (l *List) Current() []Exemption { return l.snapshot().current() }

// Ended is like Current, for the exemptions that are still configured and had ended.
func (l *List) Ended() []Exemption { return l.snapshot().ended() }

// NextToEnd returns the first of Current to end, if any has an end.
func (l *List) NextToEnd() (_ Exemption, found bool) {
	next := l.snapshot().next
	return next, !next.Until.IsZero()
}

func (l *List) snapshot() *snapshot {
	if s := l.latest.Load(); s != nil {
		return s
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.snapshotLocked()
}

func (l *List) snapshotLocked() *snapshot {
	if l.latest.Load() == nil {
		l.latest.Store(l.merge())
	}
	return l.latest.Load()
}

func (l *List) merge() *snapshot {
	sources := [][]Exemption{l.fixed}
	for _, file := range l.files {
		sources = append(sources, file.Value.exemptions)
	}
	return newSnapshot(l.now(), sources...)
}

// Poll reads the files again, and logs each exemption that has come, gone or
// ended since the last call. It reports whether the zones or ends in Current have changed.
func (l *List) Poll() (changed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := l.snapshotLocked()
	if edited := l.pollFiles(); !edited && before.holdsAt(l.now()) {
		return false
	}
	after := l.merge()
	l.latest.Store(after)
	return l.logChanges(before, after)
}

func (l *List) pollFiles() (anyEdited bool) {
	for _, file := range l.files {
		edited, err := file.Poll()
		if err != nil {
			for _, mistake := range file.mistakes() {
				l.log.Errorf("Keeping the old exemptions: %v", mistake)
			}
		}
		if edited {
			l.warn(file.Value)
		}
		file.salvaged = file.salvaged && !edited && err == nil
		anyEdited = anyEdited || edited
	}
	return anyEdited
}

func (l *List) logChanges(before, after *snapshot) (changed bool) {
	for _, x := range after.current() {
		if !before.agrees(x, true) {
			l.log.Infof("Exempting %s (%s)", x, x.from)
			changed = true
		}
	}
	for _, x := range after.ended() {
		if !before.agrees(x, false) {
			l.log.Warningf("The exemption of %s ended at %s", x.Zone, x.Until.Format(time.RFC3339))
			changed = changed || before.exempts(x.Zone)
		}
	}
	for _, x := range before.current() {
		if _, stays := after.index[x.Zone]; !stays {
			l.log.Infof("The exemption of %s was removed", x.Zone)
			changed = true
		}
	}
	return changed
}

func (l *List) warn(s source) {
	for _, warning := range s.warnings {
		l.log.Warningf("%s", warning)
	}
}
