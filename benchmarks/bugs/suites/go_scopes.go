// A seat is checked and booked in two lock scopes. Linking with -X main.variant=fixed selects the repair.
package main

import "C" // Without cgo a Go program is static, and makes its threads without pthread_create.

import "sync"

var (
	variant string
	lock    sync.Mutex
	seats   = 1
)

func book(done *sync.WaitGroup) {
	defer done.Done()
	lock.Lock()
	isFree := seats > 0
	if variant != "fixed" {
		lock.Unlock()
		lock.Lock()
	}
	if isFree {
		seats--
	}
	lock.Unlock()
}

func main() {
	var done sync.WaitGroup
	done.Add(2)
	go book(&done)
	go book(&done)
	done.Wait()
	if seats != 0 {
		panic("the last seat was sold twice")
	}
}
