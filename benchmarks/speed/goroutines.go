// The workloads of primitives.c and live_threads.c on goroutines, with GOMAXPROCS=1.
package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"
)

var guarded int

func playPair(player func(first int)) {
	var players sync.WaitGroup
	players.Add(2)
	for first := 0; first < 2; first++ {
		go func(first int) {
			defer players.Done()
			player(first)
		}(first)
	}
	players.Wait()
}

func yield(operations int) {
	// One processor makes a plain variable enough. An atomic store would charge Go
	// for a locked instruction that the other programs do not run.
	turn := 0
	playPair(func(first int) {
		for mine := first; mine < operations; mine += 2 {
			for turn != mine {
				runtime.Gosched()
			}
			turn++
		}
	})
}

func condvar(operations int) {
	turn := 0
	var mutex sync.Mutex
	turnChanged := sync.NewCond(&mutex)
	playPair(func(first int) {
		for mine := first; mine < operations; mine += 2 {
			mutex.Lock()
			for turn != mine {
				turnChanged.Wait()
			}
			turn++
			turnChanged.Signal()
			mutex.Unlock()
		}
	})
}

func lock(operations int) {
	var mutex sync.Mutex
	for i := 0; i < operations; i++ {
		mutex.Lock()
		guarded = i
		mutex.Unlock()
	}
}

func create(operations int) {
	var child sync.WaitGroup
	for i := 0; i < operations; i++ {
		child.Add(1)
		go child.Done()
		child.Wait()
	}
}

func residentKiB() int {
	status, err := os.ReadFile("/proc/self/status")
	if err != nil {
		panic(err)
	}
	_, rest, _ := strings.Cut(string(status), "VmRSS:")
	kib := 0
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		panic(err)
	}
	return kib
}

// Holds `count` goroutines alive at once, all waiting on a condition variable.
func live(count int) {
	var arrived, ended sync.WaitGroup
	var mutex sync.Mutex
	gate, released := sync.NewCond(&mutex), false
	arrived.Add(count)
	ended.Add(count)
	before := residentKiB()

	start := time.Now()
	for i := 0; i < count; i++ {
		go func() {
			arrived.Done()
			mutex.Lock()
			for !released {
				gate.Wait()
			}
			mutex.Unlock()
			ended.Done()
		}()
	}
	arrived.Wait()
	resident := residentKiB() - before
	mutex.Lock()
	released = true
	mutex.Unlock()
	gate.Broadcast()
	ended.Wait()

	fmt.Printf("running time: %.3f ms\n", time.Since(start).Seconds()*1e3)
	fmt.Printf("resident: %.2f KiB a thread\n", float64(resident)/float64(count))
}

func usage() {
	fmt.Fprintf(os.Stderr, "usage: %s yield|condvar|lock|create|live OPERATIONS\n", os.Args[0])
	os.Exit(2)
}

func main() {
	workloads := map[string]func(int){"yield": yield, "condvar": condvar, "lock": lock, "create": create, "live": live}
	if len(os.Args) != 3 {
		usage()
	}
	workload, known := workloads[os.Args[1]]
	operations, err := strconv.Atoi(os.Args[2])
	if !known || err != nil || operations < 1 {
		usage()
	}

	runtime.GOMAXPROCS(1)
	start := time.Now()
	workload(operations)
	fmt.Printf("%.3f ns/op\n", float64(time.Since(start).Nanoseconds())/float64(operations))
}
