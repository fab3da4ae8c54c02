// With cgo, Go makes its threads through pthread_create. It still makes its own system calls, on
// small stacks, and preempts goroutines with signals.
package main

/*
#include <unistd.h>

static __thread long remembered;

static long recall_after_nap(long value) {
	remembered = value;
	usleep(1000);
	return remembered;
}
*/
import "C"

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sumOverGoroutines(count int, task func(id int) int) (sum int) {
	results := make(chan int)
	for id := 0; id < count; id++ {
		go func(id int) { results <- task(id) }(id)
	}
	for id := 0; id < count; id++ {
		sum += <-results
	}
	return sum
}

func callC(id int) (sum int) {
	for i := 0; i < 20; i++ {
		sum += int(C.recall_after_nap(C.long(id * i)))
	}
	return sum
}

func makeGarbage(id int) int {
	words := map[string]int{}
	for i := 0; i < 100000; i++ {
		words[fmt.Sprint(id, i%5000)]++
	}
	return len(words)
}

func recoverFromFault(int) (recovered int) {
	defer func() {
		if recover() != nil {
			recovered = 1
		}
	}()
	var nowhere *int
	return *nowhere
}

// A collection has to stop the spinning goroutine, which only a signal can do.
func collectBesideSpinner() {
	var stop atomic.Bool
	spinning := make(chan struct{})
	go func() {
		close(spinning)
		for !stop.Load() {
		}
	}()
	<-spinning
	runtime.GC()
	stop.Store(true)
}

func hashThroughPipe() [sha256.Size]byte {
	reader, writer, err := os.Pipe()
	if err != nil {
		panic(err)
	}
	go func() {
		defer writer.Close()
		must(writer.Write(bytes.Repeat([]byte("through a pipe "), 200000)))
	}()
	return sha256.Sum256(must(io.ReadAll(reader)))
}

func main() {
	runtime.GOMAXPROCS(4)
	fmt.Println("calls into C:", sumOverGoroutines(16, callC))
	fmt.Println("garbage:", sumOverGoroutines(8, makeGarbage))
	fmt.Println("faults:", sumOverGoroutines(4, recoverFromFault))
	collectBesideSpinner()
	fmt.Printf("pipe: %x\n", hashThroughPipe())
	fmt.Printf("child: %s", must(exec.Command("echo", "hello").Output()))
}
