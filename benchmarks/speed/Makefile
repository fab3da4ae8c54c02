# The programs that scripts/bench.sh times. It asks for each by name, so a peer's tools are needed only
# when that peer runs.

OUT ?= ../../target/bench
CC = gcc
CXX = g++
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
WARNINGS = -Wall -Wextra -Werror

C_PROGRAMS = $(basename $(wildcard *.c))
PROGRAMS = $(C_PROGRAMS) fibers goroutines future_among_mappings futex_ping_pong zstd_input disk_input

.PHONY: all $(PROGRAMS)
.DELETE_ON_ERROR:

all: $(PROGRAMS)
$(PROGRAMS): %: $(OUT)/%

$(OUT)/openmp_regions: OPENMP = -fopenmp
$(OUT)/%: %.c ../harness.c ../harness.h $(wildcard *.h) | $(OUT)
	$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) $(CFLAGS) $(OPENMP) -pthread -o $@ $< ../harness.c

$(OUT)/fibers: fibers.cpp | $(OUT)
	$(CXX) -std=c++17 -DNDEBUG $(WARNINGS) $(CXXFLAGS) -pthread -o $@ $< -lboost_fiber -lboost_context

$(OUT)/future_among_mappings: future_among_mappings.cpp | $(OUT)
	$(CXX) -std=c++17 $(WARNINGS) $(CXXFLAGS) -pthread -o $@ $<

$(OUT)/goroutines: goroutines.go | $(OUT)
	GOCACHE="$(abspath $(OUT))/go-cache" go build -o $@ $<

$(OUT)/futex_ping_pong: futex_ping_pong.rs | $(OUT)
	rustc --edition 2021 -O -D warnings -o $@ $<

# Large enough for zstd to give each of four workers two jobs.
$(OUT)/zstd_input: ../records/complete | $(OUT)
	for copy in 1 2 3 4; do cat ../records/[0-9] || exit; done >$@

# Random, so that no file system stores it as a hole or compresses it.
$(OUT)/disk_input: | $(OUT)
	dd if=/dev/urandom of=$@ bs=1M count=256 iflag=fullblock conv=fsync status=none

$(OUT):
	mkdir -p $@
