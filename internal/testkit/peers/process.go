package peers

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
)

// Time allowed on a busy machine.
const (
	startTime = 30 * time.Second
	stopTime  = 5 * time.Second
)

// Program describes a server. In Args and Files, @PORT@ stands for a free port
// and @DIR@ for the new directory in which it runs.
type Program struct {
	Args []string
	// Files are written into its directory, by name.
	Files map[string]string
	// Ready, if set, is text that it logs once it gives real answers.
	Ready string
}

// Process is a running server.
type Process struct {
	// Addr is Port on 127.0.0.1.
	Port, Addr string
	// Dir holds its files.
	Dir string
	PID int

	cmd    *exec.Cmd
	exited chan struct{}
}

// Start runs the program in a new directory below dir, and waits until it
// replies. A prefix such as "taskset", "-c", "0" goes before its arguments.
// On Linux, the process ends when this one does.
func (p Program) Start(dir string, prefix ...string) (*Process, error) {
	port, err := embedded.FreePort()
	if err != nil {
		return nil, err
	}
	dir, err = os.MkdirTemp(dir, filepath.Base(p.Args[0]))
	if err != nil {
		return nil, err
	}
	fill := strings.NewReplacer("@PORT@", port, "@DIR@", dir).Replace
	for name, text := range p.Files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(fill(text)), 0o600); err != nil {
			return nil, err
		}
	}
	args := slices.Clone(prefix)
	for _, arg := range p.Args {
		args = append(args, fill(arg))
	}
	process := &Process{Port: port, Addr: net.JoinHostPort("127.0.0.1", port), Dir: dir, exited: make(chan struct{})}
	if err := process.launch(args); err != nil {
		return nil, err
	}
	if err := process.await(p.Ready); err != nil {
		process.Stop()
		return nil, fmt.Errorf("%s %w; its log:\n%s", p.Args[0], err, process.Log())
	}
	return process, nil
}

func (p *Process) launch(args []string) error {
	log, err := os.Create(p.logFile())
	if err != nil {
		return err
	}
	defer log.Close()
	p.cmd = exec.Command(args[0], args[1:]...)
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = p.Dir, log, log, endWithParent()
	started := make(chan error)
	go func() {
		// To Linux, the parent is the thread that forked, so that thread must outlive the child.
		runtime.LockOSThread()
		defer close(p.exited)
		err := p.cmd.Start()
		started <- err
		if err == nil {
			_ = p.cmd.Wait() // the status is in ProcessState
		}
	}()
	if err := <-started; err != nil {
		return err
	}
	p.PID = p.cmd.Process.Pid
	return nil
}

// await probes with an opcode that no server forwards or caches.
func (p *Process) await(ready string) error {
	probe := new(dns.Msg).SetQuestion(".", dns.TypeSOA)
	probe.Opcode = dns.OpcodeStatus
	client := dns.Client{Timeout: 200 * time.Millisecond}
	for deadline := time.Now().Add(startTime); time.Now().Before(deadline); {
		if _, _, err := client.Exchange(probe, p.Addr); err == nil && strings.Contains(p.Log(), ready) {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("ended with %s", p.cmd.ProcessState)
		case <-time.After(20 * time.Millisecond):
		}
	}
	return fmt.Errorf("was not ready within %s", startTime)
}

func (p *Process) logFile() string { return filepath.Join(p.Dir, "log") }

// Log is all that the process has printed.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.logFile())
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Stop ends the process and waits for it. It may be called again.
func (p *Process) Stop() {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
	select {
	case <-p.exited:
	case <-time.After(stopTime):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}
