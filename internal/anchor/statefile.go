package anchor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

// stateFile is the one writer of a path in this process, across server blocks
// and reloads. A lock on a file beside it keeps other processes from writing.
type stateFile struct {
	path    string
	changes atomic.Uint64 // lets each Store see, without the mutex, that it is behind

	mu         sync.Mutex
	users      int
	lock       *flock.Flock
	histories  []*history
	byZone     map[dnsname.Name][]*history
	deferred   int   // changes that wait for the next poll
	claimed    bool  // the file is ours to write, and what it held is in histories
	unsaved    bool  // the file is behind
	unreadable bool  // the file may hold what we do not know, so it must not be replaced
	problem    error // why it cannot be written
}

var stateFiles struct {
	sync.Mutex
	byPath map[string]*stateFile
}

var (
	errLocked  = errors.New("another process holds its lock")
	errCorrupt = errors.New("is corrupt")
)

func openStateFile(path string, now time.Time, log Logger) *stateFile {
	path = resolve(path)
	stateFiles.Lock()
	defer stateFiles.Unlock()
	f := stateFiles.byPath[path]
	if f == nil {
		// The state file itself is replaced at each write, so it cannot carry the lock.
		f = &stateFile{path: path, byZone: byZone(nil), lock: flock.New(path+".lock", flock.SetPermissions(0o644))}
		if stateFiles.byPath == nil {
			stateFiles.byPath = map[string]*stateFile{}
		}
		stateFiles.byPath[path] = f
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.users++
	histories, err := readState(path)
	if err != nil && !errors.Is(err, errCorrupt) {
		f.giveUp(err, log)
		return f
	}
	if !f.unsaved || f.unreadable {
		f.replace(histories)
	}
	f.claimed, f.unreadable = false, false
	f.sync(now, log)
	if err != nil && !f.claimed && !f.unreadable {
		log.Warningf("%v. It is left as it is; starting from the configured anchors", err)
	}
	return f
}

func (f *stateFile) replace(histories []*history) {
	f.histories, f.byZone = histories, byZone(histories)
	f.changes.Add(1)
}

// of returns a zone's histories, the oldest first. A nil file has none.
func (f *stateFile) of(zone dnsname.Name) []*history {
	if f == nil {
		return nil
	}
	return f.byZone[zone]
}

// deferredShare is the part of the zones that may change before the file is written and other stores are told.
// A small file is thus written at each change, and the work for thousands of zones stays linear.
const deferredShare = 8

// changed takes a history that is new or has changed. What is not urgent may wait for the next sync.
func (f *stateFile) changed(h *history, urgent bool, now time.Time, log Logger) {
	if !slices.Contains(f.byZone[h.zone], h) {
		f.histories, f.byZone[h.zone] = append(f.histories, h), append(f.byZone[h.zone], h)
	}
	f.unsaved = true
	f.deferred++
	if urgent || f.deferred > len(f.histories)/deferredShare {
		f.deferred = 0
		f.changes.Add(1)
		f.sync(now, log)
	}
}

func (f *stateFile) close(now time.Time, log Logger) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.unsaved {
		f.sync(now, log)
	}
	f.users--
	if f.users == 0 {
		f.claimed = false
		_ = f.lock.Unlock() // it ends with the process at the latest
	}
}

// maxStateSize leaves room for the keys of tens of thousands of zones.
const maxStateSize = 64 << 20

// readState changes nothing on disk. An absent file is an empty one.
func readState(path string) ([]*history, error) {
	text, err := textfile.ReadUpTo(path, maxStateSize)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("Cannot read the anchor state, so rollovers are followed in memory only: %w", err) //nolint:staticcheck // a line of the log
	}
	histories, err := decodeState(text)
	if err == nil {
		return histories, nil
	}
	// Unbound keeps anchors and state in one file, so people will name that one here.
	if entries, _ := parserFor(text)(text); len(entries) > 0 {
		return nil, fmt.Errorf("%s holds trust anchors, not anchor state, so rollovers are followed in memory only: give anchor_state a file of its own", path)
	}
	return nil, fmt.Errorf("The anchor state %s %w: %w", path, errCorrupt, err) //nolint:staticcheck // a line of the log
}

// CheckState warns of the trouble with a state file that can be seen without writing anything.
func CheckState(path string, log Logger) {
	if _, err := readState(path); err != nil {
		log.Warningf("%v", err)
	} else if _, err := os.Stat(filepath.Dir(resolve(path))); err != nil {
		log.Warningf("Cannot write the anchor state %s: %v", path, err)
	}
}

// giveUp leaves the file alone until the next reload.
func (f *stateFile) giveUp(cause error, log Logger) {
	f.unreadable, f.claimed, f.problem = true, false, cause
	log.Warningf("%v", cause)
}

// sync claims the file and writes it if it is behind. It logs when trouble starts and when it ends.
func (f *stateFile) sync(now time.Time, log Logger) {
	if f.unreadable || f.users == 0 {
		return
	}
	err := f.claim(now, log)
	if f.unreadable {
		return
	}
	if err == nil && f.unsaved {
		err = f.write()
	}
	switch {
	case err == nil && f.problem != nil:
		log.Infof("The anchor state %s can be written again", f.path)
	case err == nil, f.problem != nil && errors.Is(err, errLocked) == errors.Is(f.problem, errLocked):
	case errors.Is(err, errLocked):
		log.Warningf("The anchor state %s is in use by another process, so rollovers are followed in memory until that one stops. Give each process a file of its own", f.path)
	default:
		log.Warningf("Cannot write the anchor state %s: %v. Validation goes on, but a restart forgets what was learned", f.path, err)
	}
	f.problem = err
}

func (f *stateFile) write() error {
	data, err := encodeState(f.histories)
	if err == nil {
		err = writeAtomically(f.path, data)
	}
	f.unsaved = err != nil
	return err
}

// claim takes the lock, makes sure that the directory can be written, and takes over what the file holds.
func (f *stateFile) claim(now time.Time, log Logger) error {
	if f.lockWasDeleted() {
		f.claimed = false
		_ = f.lock.Unlock() // it guards nothing now
	}
	if f.claimed {
		return nil
	}
	locked, lockErr := f.lock.TryLock()
	if !locked && lockErr == nil {
		return errLocked
	}
	if err := probeWrite(f.path); err != nil {
		return err
	}
	if lockErr != nil {
		// Some network file systems have no locks, and state without one is better than none.
		log.Warningf("Cannot lock the anchor state %s: %v. Make sure that no other process uses it", f.path, lockErr)
	}
	f.claimed = true
	removeLeftovers(f.path)
	f.adopt(now, log)
	return nil
}

func (f *stateFile) lockWasDeleted() bool {
	if !f.lock.Locked() {
		return false
	}
	held, heldErr := f.lock.Stat()
	named, namedErr := os.Stat(f.lock.Path())
	return heldErr != nil || namedErr != nil || !os.SameFile(held, named)
}

// adopt reads the file under the lock, because another process may have written it until now.
func (f *stateFile) adopt(now time.Time, log Logger) {
	stored, err := readState(f.path)
	if errors.Is(err, errCorrupt) {
		aside := f.path + ".corrupt-" + now.UTC().Format("20060102T150405Z")
		if moveErr := os.Rename(f.path, aside); moveErr != nil {
			f.giveUp(fmt.Errorf("%w. It cannot be set aside: %w", err, moveErr), log)
			return
		}
		log.Warningf("%v. It is kept as %s; starting from the configured anchors", err, aside)
	} else if err != nil {
		f.giveUp(err, log)
		return
	}
	stored, f.unsaved = merge(stored, f.histories)
	f.replace(stored)
}
