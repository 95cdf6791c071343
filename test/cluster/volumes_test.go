//go:build cluster && linux

package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	authenticationv1 "k8s.io/api/authentication/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// files are the contents of a volume, by name.
type files map[string]string

// projectVolumes writes the pod's volumes, and those that have changed since.
func (k *kubelet) projectVolumes(ctx context.Context, pod *corev1.Pod, s *podState) error {
	for _, mount := range pod.Spec.Containers[0].VolumeMounts {
		volume := pod.Spec.Volumes[slices.IndexFunc(pod.Spec.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })]
		old, projected := s.volumes[mount.Name]
		if projected && volume.Projected != nil {
			continue // the token outlasts the test
		}
		now, err := k.contents(ctx, pod, volume)
		if err != nil {
			return err
		}
		if projected && maps.Equal(old, now) {
			continue
		}
		if err := project(filepath.Join(s.root, mount.MountPath), now); err != nil {
			return err
		}
		s.volumes[mount.Name] = now
	}
	return nil
}

func (k *kubelet) contents(ctx context.Context, pod *corev1.Pod, volume corev1.Volume) (files, error) {
	core, found := k.api.CoreV1(), files{}
	switch {
	case volume.ConfigMap != nil:
		return k.configMap(ctx, volume.ConfigMap.Name, volume.ConfigMap.Items)
	case volume.Secret != nil:
		secret, err := core.Secrets(system).Get(ctx, volume.Secret.SecretName, metav1.GetOptions{})
		for name, data := range secret.Data {
			found[name] = string(data)
		}
		return found, err
	case volume.DownwardAPI != nil:
		for _, item := range volume.DownwardAPI.Items {
			key := strings.TrimSuffix(strings.TrimPrefix(item.FieldRef.FieldPath, "metadata.annotations['"), "']")
			found[item.Path] = pod.Annotations[key]
		}
		return found, nil
	case volume.Projected != nil && strings.HasPrefix(volume.Name, "kube-api-access-"):
		return k.apiAccess(ctx, pod)
	}
	return nil, fmt.Errorf("volume %s is of a kind that the stand-in lacks", volume.Name)
}

func (k *kubelet) configMap(ctx context.Context, name string, items []corev1.KeyToPath) (files, error) {
	object, err := k.api.CoreV1().ConfigMaps(system).Get(ctx, name, metav1.GetOptions{})
	if err != nil || len(items) == 0 {
		return object.Data, err
	}
	chosen := files{}
	for _, item := range items {
		text, found := object.Data[item.Key]
		if !found {
			return nil, fmt.Errorf("ConfigMap %s has no %s", name, item.Key)
		}
		chosen[item.Path] = text
	}
	return chosen, nil
}

// apiAccess is the volume that the API server adds for a pod's service account.
func (k *kubelet) apiAccess(ctx context.Context, pod *corev1.Pod) (files, error) {
	authority, err := k.configMap(ctx, "kube-root-ca.crt", nil)
	if err != nil {
		return nil, err
	}
	request := &authenticationv1.TokenRequest{Spec: authenticationv1.TokenRequestSpec{
		BoundObjectRef: &authenticationv1.BoundObjectReference{APIVersion: "v1", Kind: "Pod", Name: pod.Name, UID: pod.UID},
	}}
	granted, err := k.api.CoreV1().ServiceAccounts(system).CreateToken(ctx, pod.Spec.ServiceAccountName, request, metav1.CreateOptions{})
	return files{"ca.crt": authority["ca.crt"], "token": granted.Status.Token, "namespace": system}, err
}

// project writes a volume as the kubelet does: each file is a link through "..data", and an update turns that one link.
func project(dir string, volume files) error {
	version := ".." + rand.Text()
	if err := os.MkdirAll(filepath.Join(dir, version), 0o755); err != nil {
		return err
	}
	for name, text := range volume {
		if err := os.WriteFile(filepath.Join(dir, version, name), []byte(text), 0o644); err != nil {
			return err
		}
		if err := os.Symlink("..data/"+name, filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	if err := os.Symlink(version, filepath.Join(dir, "..data_tmp")); err != nil {
		return err
	}
	return os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data"))
}
