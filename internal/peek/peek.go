// Package peek reads settings that CoreDNS's stock plugins do not export. It never writes.
//
// Each caller has a test against the version of CoreDNS in go.mod, and a safe way on if a field is gone.
package peek

import "reflect"

// Struct is a plugin's handler.
type Struct struct {
	value   reflect.Value
	missing bool
}

// At looks at a handler that is a struct, or a pointer to one.
func At[T any](handler T) *Struct {
	return &Struct{value: reflect.Indirect(reflect.ValueOf(handler))}
}

// Complete reports whether every field that was asked for was there.
func (s *Struct) Complete() bool { return !s.missing }

func (s *Struct) field(name string, fits func(reflect.Value) bool) (reflect.Value, bool) {
	if s.value.Kind() == reflect.Struct {
		if v := s.value.FieldByName(name); v.IsValid() && fits(v) {
			return v, true
		}
	}
	s.missing = true
	return reflect.Value{}, false
}

func ofKind(kind reflect.Kind) func(reflect.Value) bool {
	return func(v reflect.Value) bool { return v.Kind() == kind }
}

func sliceOf(kind reflect.Kind) func(reflect.Value) bool {
	return func(v reflect.Value) bool { return v.Kind() == reflect.Slice && v.Type().Elem().Kind() == kind }
}

// Int reads an integer of any size, or a duration.
func (s *Struct) Int(name string) int64 {
	v, ok := s.field(name, func(v reflect.Value) bool { return v.CanInt() || v.CanUint() })
	if !ok {
		return 0
	}
	if v.CanUint() {
		return int64(v.Uint())
	}
	return v.Int()
}

// Bool reads a bool.
func (s *Struct) Bool(name string) bool {
	v, ok := s.field(name, ofKind(reflect.Bool))
	return ok && v.Bool()
}

// Text reads a string.
func (s *Struct) Text(name string) string {
	if v, ok := s.field(name, ofKind(reflect.String)); ok {
		return v.String()
	}
	return ""
}

// Texts reads a []string.
func (s *Struct) Texts(name string) (texts []string) {
	v, ok := s.field(name, sliceOf(reflect.String))
	for i := 0; ok && i < v.Len(); i++ {
		texts = append(texts, v.Index(i).String())
	}
	return texts
}

// TypeName reads the name of the type that an interface points to.
func (s *Struct) TypeName(name string) string {
	if v, ok := s.field(name, ofKind(reflect.Interface)); ok && !v.IsNil() {
		return reflect.Indirect(v.Elem()).Type().Name()
	}
	return ""
}

// Structs reads a slice of pointers to structs.
func (s *Struct) Structs(name string) (structs []*Struct) {
	v, ok := s.field(name, sliceOf(reflect.Pointer))
	for i := 0; ok && i < v.Len(); i++ {
		structs = append(structs, &Struct{value: v.Index(i).Elem()})
	}
	return structs
}

// Ints reads an []int.
func (s *Struct) Ints(name string) (ints []int) {
	v, ok := s.field(name, sliceOf(reflect.Int))
	for i := 0; ok && i < v.Len(); i++ {
		ints = append(ints, int(v.Index(i).Int()))
	}
	return ints
}
