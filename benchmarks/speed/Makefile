# The programs that scripts/bench.sh times. It asks for each by name, so a peer's tools are needed only
# when that peer runs.

OUT ?= ../../target/bench
CC = gcc
CXX = g++
CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
WARNINGS = -Wall -Wextra -Werror

C_PROGRAMS = $(basename $(wildcard *.c))
PROGRAMS = $(C_PROGRAMS) fibers goroutines futex_ping_pong zstd_input

.PHONY: all $(PROGRAMS)
.DELETE_ON_ERROR:

all: $(PROGRAMS)
$(PROGRAMS): %: $(OUT)/%

$(OUT)/%: %.c ../harness.c ../harness.h echo.h | $(OUT)
	$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) $(CFLAGS) -pthread -o $@ $< ../harness.c

$(OUT)/fibers: fibers.cpp | $(OUT)
	$(CXX) -std=c++17 -DNDEBUG $(WARNINGS) $(CXXFLAGS) -pthread -o $@ $< -lboost_fiber -lboost_context

$(OUT)/goroutines: goroutines.go | $(OUT)
	GOCACHE="$(abspath $(OUT))/go-cache" go build -o $@ $<

$(OUT)/futex_ping_pong: futex_ping_pong.rs | $(OUT)
	rustc --edition 2021 -O -D warnings -o $@ $<

# Large enough for zstd to give each of four workers two jobs.
$(OUT)/zstd_input: ../records/complete | $(OUT)
	for copy in 1 2 3 4; do cat ../records/[0-9] || exit; done >$@

$(OUT):
	mkdir -p $@
