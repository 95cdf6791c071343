// Package browser shows pages to a headless Chromium, for tests.
package browser

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"
)

// Tab is one tab, driven with the DevTools protocol over a pair of pipes.
type Tab struct {
	t        *testing.T
	commands *os.File
	messages *bufio.Reader
	id       int
	session  string
	// Events has the parameters of the events since Open, by method.
	Events map[string][]string
}

// Start runs Chromium until the test ends. It can reach only 127.0.0.1.
func Start(t *testing.T) *Tab {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	check(t, err)
	// Not t.TempDir, which fails the test if a child process is still writing there.
	profile, err := os.MkdirTemp("", "chromium")
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(profile) })
	cmd := exec.Command(path, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--hide-scrollbars",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe", "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it refuses to start as root otherwise
	}
	theirCommands, commands, err := os.Pipe()
	check(t, err)
	messages, theirMessages, err := os.Pipe()
	check(t, err)
	cmd.ExtraFiles = []*os.File{theirCommands, theirMessages}
	check(t, cmd.Start())
	theirCommands.Close()
	theirMessages.Close()
	t.Cleanup(func() {
		commands.Close() // which tells it to quit
		defer time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait() // how it ends is no matter
		messages.Close()
	})
	check(t, messages.SetReadDeadline(time.Now().Add(3*time.Minute)))

	c := &Tab{t: t, commands: commands, messages: bufio.NewReader(messages), Events: map[string][]string{}}
	target := c.call("Target.createTarget", `{"url": "about:blank"}`).TargetID
	c.session = c.call("Target.attachToTarget", fmt.Sprintf(`{"targetId": %q, "flatten": true}`, target)).SessionID
	for _, domain := range []string{"Page", "Log", "Network"} {
		c.call(domain+".enable", "{}")
	}
	return c
}

type message struct {
	ID     int
	Method string
	Params json.RawMessage
	Error  json.RawMessage
	Result result
}

// result has the fields of every command that is used here.
type result struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value string }
	ExceptionDetails    json.RawMessage
}

func (c *Tab) receive() (m message) {
	c.t.Helper()
	data, err := c.messages.ReadBytes(0)
	check(c.t, err)
	check(c.t, json.Unmarshal(data[:len(data)-1], &m))
	c.Events[m.Method] = append(c.Events[m.Method], string(m.Params))
	return m
}

func (c *Tab) call(method, params string) result {
	c.t.Helper()
	c.id++
	_, err := fmt.Fprintf(c.commands, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", c.id, c.session, method, params)
	check(c.t, err)
	m := c.receive()
	for m.ID != c.id {
		m = c.receive()
	}
	if m.Error != nil || m.Result.ExceptionDetails != nil {
		c.t.Fatalf("%s %s: %s%s", method, params, m.Error, m.Result.ExceptionDetails)
	}
	return m.Result
}

// Open loads a page on a screen of this width, in the light or the dark scheme.
func (c *Tab) Open(url string, width int, scheme string) {
	c.call("Emulation.setDeviceMetricsOverride", fmt.Sprintf(`{"width": %d, "height": 700, "deviceScaleFactor": 1, "mobile": %v}`, width, width < 600))
	c.call("Emulation.setEmulatedMedia", fmt.Sprintf(`{"features": [{"name": "prefers-color-scheme", "value": %q}]}`, scheme))
	clear(c.Events)
	c.call("Page.navigate", fmt.Sprintf(`{"url": %q}`, url))
	for len(c.Events["Page.loadEventFired"]) == 0 {
		c.receive()
	}
}

// Eval returns the value of a JavaScript expression, as text.
func (c *Tab) Eval(expression string) string {
	c.t.Helper()
	return c.call("Runtime.evaluate", fmt.Sprintf(`{"expression": %q}`, "String("+expression+")")).Result.Value
}

// Click clicks the first element that matches.
func (c *Tab) Click(selector string) {
	element := fmt.Sprintf("document.querySelector(%q)", selector)
	c.Eval(element + ".scrollIntoView()")
	at := c.Eval("(box => JSON.stringify({x: box.x + 20, y: box.y + box.height / 2}).slice(1, -1))(" + element + ".getBoundingClientRect())")
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		c.call("Input.dispatchMouseEvent", fmt.Sprintf(`{"type": %q, "button": "left", "clickCount": 1, %s}`, kind, at))
	}
}

// Screenshot saves the whole page as a PNG file.
func (c *Tab) Screenshot(path string) {
	check(c.t, os.WriteFile(path, c.call("Page.captureScreenshot", `{"captureBeyondViewport": true}`).Data, 0o644))
}

// PressTab moves the focus on.
func (c *Tab) PressTab() { c.press(`"key": "Tab", "windowsVirtualKeyCode": 9`) }

// SelectAll presses Ctrl+A.
func (c *Tab) SelectAll() {
	c.press(`"key": "a", "modifiers": 2, "windowsVirtualKeyCode": 65, "commands": ["selectAll"]`)
}

func (c *Tab) press(key string) {
	for _, kind := range []string{"rawKeyDown", "keyUp"} {
		c.call("Input.dispatchKeyEvent", fmt.Sprintf(`{"type": %q, %s}`, kind, key))
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
