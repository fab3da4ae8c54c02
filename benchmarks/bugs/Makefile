# Each source file holds a bug and its repair. It builds twice, as bin/NAME and bin/NAME_fixed.

CC = gcc
CXX = g++
RUSTC ?= rustc
FLAGS = -g -pthread -Wall -Wextra -Werror
RUST_FLAGS = -g --edition 2021 -D warnings

TORN_PAIRS = torn_pair_3 torn_pair_10 torn_pair_20
NAMES = $(filter-out torn_pair,$(basename $(wildcard *.c *.cpp *.rs))) $(TORN_PAIRS)

all: $(NAMES:%=bin/%) $(NAMES:%=bin/%_fixed)

$(TORN_PAIRS:%=bin/%): bin/torn_pair_%: torn_pair.c | bin
	$(CC) $(FLAGS) -DTHREADS=$* $< -o $@
$(TORN_PAIRS:%=bin/%_fixed): bin/torn_pair_%_fixed: torn_pair.c | bin
	$(CC) $(FLAGS) -DTHREADS=$* -DFIXED $< -o $@

bin/%: %.c | bin
	$(CC) $(FLAGS) $< -o $@
bin/%_fixed: %.c | bin
	$(CC) $(FLAGS) -DFIXED $< -o $@

bin/%: %.cpp | bin
	$(CXX) $(FLAGS) $< -o $@
bin/%_fixed: %.cpp | bin
	$(CXX) $(FLAGS) -DFIXED $< -o $@

bin/%: %.rs | bin
	$(RUSTC) $(RUST_FLAGS) $< -o $@
bin/%_fixed: %.rs | bin
	$(RUSTC) $(RUST_FLAGS) --cfg fixed $< -o $@

bin:
	mkdir -p $@

clean:
	rm -rf bin

.PHONY: all clean
