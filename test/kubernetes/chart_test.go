package kubernetes

import (
	"fmt"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// chartValues is the part of the CoreDNS chart's values that we set.
type chartValues struct {
	Image             struct{ Repository, Tag string }
	PodAnnotations    map[string]string
	Resources         corev1.ResourceRequirements
	RollingUpdate     appsv1.RollingUpdateDeployment
	Env               []corev1.EnvVar
	SecurityContext   *corev1.SecurityContext
	ExtraVolumes      []corev1.Volume
	ExtraVolumeMounts []corev1.VolumeMount
	Servers           []chartServer
}

type chartServer struct {
	Zones []struct {
		Zone, Scheme string
		UseTCP       bool `json:"use_tcp"`
	}
	Port    int
	Plugins []struct{ Name, Parameters, ConfigBlock string }
}

// block is the server block that the chart writes.
func (s chartServer) block() string {
	var keys []string
	for _, zone := range s.Zones {
		keys = append(keys, zone.Scheme+zone.Zone)
	}
	lines := []string{fmt.Sprintf("%s:%d {", strings.Join(keys, " "), s.Port)}
	for _, plugin := range s.Plugins {
		line := strings.TrimSpace(plugin.Name + " " + plugin.Parameters)
		if plugin.ConfigBlock != "" {
			line += " {\n" + plugin.ConfigBlock + "\n}"
		}
		lines = append(lines, strings.Split(line, "\n")...)
	}
	return strings.Join(lines, "\n    ") + "\n}\n"
}

// renderChart stands in for Helm: it decodes our values strictly, and makes the pod and the Corefile from them.
// The manual has the operator make the other volumes, from the files and with the names of the cluster kustomization.
func renderChart(t *testing.T) manifests {
	var values chartValues
	ts.Check(t, yaml.UnmarshalStrict([]byte(read(t, "../../build/kubernetes/helm/values.yaml")), &values))
	var corefile strings.Builder
	for _, server := range values.Servers {
		corefile.WriteString(server.block())
	}
	config := &corev1.ConfigMapVolumeSource{LocalObjectReference: corev1.LocalObjectReference{Name: "chart"}}

	m := render(t, "cluster")
	m.volumes["configMap/"+config.Name] = map[string]string{"Corefile": corefile.String()}
	for _, volume := range values.ExtraVolumes {
		if volume.DownwardAPI != nil {
			item := volume.DownwardAPI.Items[0]
			key := strings.TrimSuffix(strings.TrimPrefix(item.FieldRef.FieldPath, "metadata.annotations['"), "']")
			m.volumes["downwardAPI/"+volume.Name] = map[string]string{item.Path: values.PodAnnotations[key]}
		}
	}
	m.pods["coredns"] = corev1.PodTemplateSpec{Spec: corev1.PodSpec{
		Volumes: append(values.ExtraVolumes, corev1.Volume{Name: "config", VolumeSource: corev1.VolumeSource{ConfigMap: config}}),
		Containers: []corev1.Container{{
			Image:           values.Image.Repository + ":" + values.Image.Tag,
			Args:            []string{"-conf", "/etc/coredns/Corefile"},
			Env:             values.Env,
			Resources:       values.Resources,
			SecurityContext: values.SecurityContext,
			VolumeMounts:    append(values.ExtraVolumeMounts, corev1.VolumeMount{Name: "config", MountPath: "/etc/coredns"}),
		}},
	}}
	return m
}
