package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"time"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
)

// writeArchive lays the index out in dir, as the OCI image layout prescribes, and packs that into one file.
func writeArchive(archive, dir string, index v1.ImageIndex, tag string, date time.Time) error {
	laidOut, err := layout.Write(dir, empty.Index)
	if err != nil {
		return err
	}
	if err := laidOut.AppendIndex(index, layout.WithAnnotations(map[string]string{"org.opencontainers.image.ref.name": tag})); err != nil {
		return err
	}
	var files []file
	err = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, name))
		files = append(files, file{name: name, data: data})
		return err
	})
	if err != nil {
		return err
	}
	packed, err := pack(files, date)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(archive), 0o755); err != nil {
		return err
	}
	return os.WriteFile(archive, packed, 0o644)
}
