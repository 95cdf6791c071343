package main

import (
	"archive/tar"
	"bytes"
	"maps"
	"path"
	"slices"
	"time"
)

// bindService is what "setcap cap_net_bind_service=+ep" writes: a vfs_cap_data of revision 2
// with the effective flag, and bit 10 in the permitted set. See capabilities(7).
const bindService = "\x01\x00\x00\x02" + "\x00\x04\x00\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"

const capabilityRecord = "SCHILY.xattr.security.capability"

type file struct {
	name       string
	data       []byte
	executable bool
	capability string
}

// pack returns a tar of the files and their directories, which depends on nothing but its arguments.
func pack(files []file, date time.Time) ([]byte, error) {
	headers, data := map[string]*tar.Header{}, map[string][]byte{}
	for _, f := range files {
		header := &tar.Header{Typeflag: tar.TypeReg, Name: f.name, Size: int64(len(f.data)), Mode: 0o644, ModTime: date}
		if f.executable {
			header.Mode = 0o755
		}
		if f.capability != "" {
			header.PAXRecords = map[string]string{capabilityRecord: f.capability}
		}
		headers[f.name], data[f.name] = header, f.data
		for dir := path.Dir(f.name); dir != "."; dir = path.Dir(dir) {
			headers[dir] = &tar.Header{Typeflag: tar.TypeDir, Name: dir + "/", Mode: 0o755, ModTime: date}
		}
	}
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if err := w.WriteHeader(headers[name]); err != nil {
			return nil, err
		}
		if _, err := w.Write(data[name]); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return packed.Bytes(), err
}
