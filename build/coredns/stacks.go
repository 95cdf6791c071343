package main

// Each query runs on a new goroutine, whose first stack a cache hit only just
// fits in. One more plugin makes the runtime copy it, for a quarter of the query's
// time. The runtime sizes new stacks by the average of those in use, so parked
// goroutines with one large, untouched frame have queries start on 8 or 16 kB.
// If it stops doing that, only speed is lost.
//
// This affects the whole process, which is why the plugins leave it to the program.
const parkedGoroutines, parkedFrame = 96, 13 << 10

func enlargeStacks() {
	never := make(chan struct{})
	for range parkedGoroutines {
		go park(never, -1)
	}
}

// park takes an index so that the compiler must keep the frame.
//
//go:noinline
func park(until <-chan struct{}, index int) byte {
	<-until
	if index < 0 {
		return 0
	}
	var frame [parkedFrame]byte
	frame[index/2] = 1
	return frame[index]
}
