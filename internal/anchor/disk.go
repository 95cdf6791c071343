package anchor

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// resolve gives every spelling of a path one name, and keeps a symlink from being replaced.
func resolve(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	// EvalSymlinks alone gives up on a link to a file that is yet to be written.
	const maxLinks = 40
	for range maxLinks {
		dir, err := filepath.EvalSymlinks(filepath.Dir(path))
		if err != nil {
			break
		}
		path = filepath.Join(dir, filepath.Base(path))
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		path = target
		if !filepath.IsAbs(target) {
			path = filepath.Join(dir, target)
		}
	}
	return path
}

func tempPrefix(path string) string { return "." + filepath.Base(path) + ".tmp-" }

// removeLeftovers deletes what a process that was killed while writing left beside path.
func removeLeftovers(path string) {
	files, _ := os.ReadDir(filepath.Dir(path)) // they do no harm if they stay
	for _, file := range files {
		if strings.HasPrefix(file.Name(), tempPrefix(path)) {
			os.Remove(filepath.Join(filepath.Dir(path), file.Name()))
		}
	}
}

// writeAtomically leaves the old file or the new one, whenever the machine stops.
func writeAtomically(path string, data []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path)+"*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(data)
	if err := errors.Join(err, temp.Chmod(0o644), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync() // not every system can sync a directory
		return dir.Close()
	}
	return nil
}

// probeWrite finds out whether writeAtomically would work, and leaves nothing behind.
func probeWrite(path string) error {
	probe := filepath.Join(filepath.Dir(path), tempPrefix(path)+"probe")
	defer os.Remove(probe)
	return os.WriteFile(probe, []byte("probe"), 0o600)
}
