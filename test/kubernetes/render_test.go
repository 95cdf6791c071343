package kubernetes

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/kubernetes/scheme"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// manifests is what some kustomizations render.
type manifests struct {
	pods     map[string]corev1.PodTemplateSpec
	services []*corev1.Service
	volumes  map[string]map[string]string // the files of each "configMap/NAME", "secret/NAME" and "downwardAPI/VOLUME"
}

// render does what "kubectl kustomize" does, after the operator has made a secret, and decodes it strictly.
func render(t *testing.T, names ...string) manifests {
	dir := t.TempDir()
	ts.Check(t, os.CopyFS(dir, os.DirFS("../../build/kubernetes")))
	ts.Check(t, os.WriteFile(filepath.Join(dir, "cluster/cookie.secret"), []byte(strings.Repeat("5a", 16)+"\n"), 0o600))
	ts.Check(t, os.WriteFile(filepath.Join(dir, "kustomization.yaml"), []byte("resources: ["+strings.Join(names, ", ")+"]"), 0o644))
	rendered, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	ts.Check(t, err)

	m := manifests{pods: map[string]corev1.PodTemplateSpec{}, volumes: map[string]map[string]string{}}
	decoder := serializer.NewCodecFactory(scheme.Scheme, serializer.EnableStrict).UniversalDeserializer()
	for _, r := range rendered.Resources() {
		if r.GetNamespace() != "kube-system" {
			t.Errorf("%s is not in kube-system", r.CurId())
		}
		object, _, err := decoder.Decode([]byte(r.MustYaml()), nil, nil)
		ts.Check(t, err)
		switch o := object.(type) {
		case *appsv1.Deployment:
			m.pods[o.Name] = o.Spec.Template
			expectSelected(t, o.Spec.Selector.MatchLabels, o.Spec.Template)
		case *appsv1.DaemonSet:
			m.pods[o.Name] = o.Spec.Template
			expectSelected(t, o.Spec.Selector.MatchLabels, o.Spec.Template)
		case *corev1.Service:
			m.services = append(m.services, o)
		case *corev1.ConfigMap:
			m.volumes["configMap/"+o.Name] = o.Data
		case *corev1.Secret:
			files := map[string]string{}
			for file, data := range o.Data {
				files[file] = string(data)
			}
			m.volumes["secret/"+o.Name] = files
		default:
			t.Errorf("%s is of a kind that nothing checks", r.CurId())
		}
	}
	return m
}

func expectSelected(t *testing.T, selector labels.Set, pod corev1.PodTemplateSpec) {
	t.Helper()
	if len(selector) == 0 || !selector.AsSelector().Matches(labels.Set(pod.Labels)) {
		t.Errorf("%v does not select %v", selector, pod.Labels)
	}
}

// project writes or updates a volume as the kubelet does: each file is a link through
// "..data", and an update turns that one link to a new directory.
func project(t *testing.T, dir string, files map[string]string) {
	ts.Check(t, os.MkdirAll(dir, 0o755))
	version, err := os.MkdirTemp(dir, "..")
	ts.Check(t, err)
	for file, text := range files {
		ts.Check(t, os.WriteFile(filepath.Join(version, file), []byte(text), 0o444))
		if err := os.Symlink("..data/"+file, filepath.Join(dir, file)); !errors.Is(err, fs.ErrExist) {
			ts.Check(t, err)
		}
	}
	ts.Check(t, os.Symlink(filepath.Base(version), filepath.Join(dir, "..data_tmp")))
	ts.Check(t, os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data")))
}

var importLine = regexp.MustCompile(`(?m)^ *import .*$`)

// corefile lays out a pod's mounts in a new directory, and returns the Corefile that its arguments name, with what that imports.
func (m manifests) corefile(t *testing.T, name string) string {
	root, pod := t.TempDir(), m.pods[name].Spec
	container := pod.Containers[0]
	for _, mount := range container.VolumeMounts {
		var source string
		for _, volume := range pod.Volumes {
			switch {
			case volume.Name != mount.Name:
			case volume.Secret != nil:
				source = "secret/" + volume.Secret.SecretName
			case volume.DownwardAPI != nil:
				source = "downwardAPI/" + volume.Name
			default:
				source = "configMap/" + volume.ConfigMap.Name
			}
		}
		if m.volumes[source] == nil {
			t.Fatalf("%s mounts %s from %q, which is not rendered", name, mount.Name, source)
		}
		if mount.SubPath != "" {
			t.Errorf("%s mounts %s by a subPath, which the kubelet never updates", name, mount.Name)
		}
		project(t, root+mount.MountPath, m.volumes[source])
	}
	corefile := importLine.ReplaceAllStringFunc(read(t, root+container.Args[slices.Index(container.Args, "-conf")+1]), func(line string) (text string) {
		files, err := filepath.Glob(root + strings.Fields(line)[1])
		ts.Check(t, err)
		for _, file := range files {
			text += strings.ReplaceAll("\n"+read(t, file), "\n", "\n    ")
		}
		return text
	})
	return strings.ReplaceAll(corefile, " /etc/", " "+root+"/etc/")
}
