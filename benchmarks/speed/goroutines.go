// The workloads of primitives.c on goroutines, with GOMAXPROCS=1.
package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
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

func usage() {
	fmt.Fprintf(os.Stderr, "usage: %s yield|condvar|lock|create OPERATIONS\n", os.Args[0])
	os.Exit(2)
}

func main() {
	workloads := map[string]func(int){"yield": yield, "condvar": condvar, "lock": lock, "create": create}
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
