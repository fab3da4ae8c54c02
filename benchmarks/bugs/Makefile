# Each source file holds a bug and its repair. It builds twice, as bin/NAME and bin/NAME_fixed.
# `make suites` adds the programs that need GoogleTest, a sanitizer, another language or crates.

CC = gcc
CXX = g++
RUSTC ?= rustc
FLAGS = -g -pthread -Wall -Wextra -Werror
RUST_FLAGS = -g --edition 2021 -D warnings

TORN_PAIRS = torn_pair_3 torn_pair_10 torn_pair_20
NAMES = $(filter-out torn_pair,$(basename $(wildcard *.c *.cpp *.rs))) $(TORN_PAIRS)

POOLS = tokio_debug tokio_release rayon_debug rayon_release
SUITES = silent_free one_test_of_many python_scopes go_scopes java_scopes $(POOLS)
twins = $(1:%=bin/%) $(1:%=bin/%_fixed)

all: $(call twins,$(NAMES))
suites: $(call twins,$(SUITES))

$(call twins,one_instruction): FLAGS += -O2
$(call twins,silent_free): FLAGS += -fsanitize=address
$(call twins,one_test_of_many): LIBRARIES = -lgtest_main -lgtest

vpath %.c suites
vpath %.cpp suites
is_fixed = $(findstring fixed,$@)

$(call twins,late_plugin): late_plugin.c | bin
	$(CC) $(FLAGS) $(if $(is_fixed),-DFIXED) -DLIBRARY -shared -fPIC $< -o bin/parts/$(@F).so
	$(CC) $(FLAGS) -DPLUGIN='"parts/$(@F).so"' $< -o $@

$(TORN_PAIRS:%=bin/%): bin/torn_pair_%: torn_pair.c | bin
	$(CC) $(FLAGS) -DTHREADS=$* $< -o $@
$(TORN_PAIRS:%=bin/%_fixed): bin/torn_pair_%_fixed: torn_pair.c | bin
	$(CC) $(FLAGS) -DTHREADS=$* -DFIXED $< -o $@

bin/%: %.c | bin
	$(CC) $(FLAGS) $< -o $@
bin/%_fixed: %.c | bin
	$(CC) $(FLAGS) -DFIXED $< -o $@

bin/%: %.cpp | bin
	$(CXX) $(FLAGS) $< $(LIBRARIES) -o $@
bin/%_fixed: %.cpp | bin
	$(CXX) $(FLAGS) -DFIXED $< $(LIBRARIES) -o $@

bin/%: %.rs | bin
	$(RUSTC) $(RUST_FLAGS) $< -o $@
bin/%_fixed: %.rs | bin
	$(RUSTC) $(RUST_FLAGS) --cfg fixed $< -o $@

$(call twins,go_scopes): suites/go_scopes.go | bin
	CGO_ENABLED=1 go build -ldflags '-X main.variant=$(is_fixed)' -o $@ $<

# Makes the target a script that runs the given command, in which $$here is bin/.
script = printf '\#!/bin/sh\nhere=$${0%%/*}\nexec %s $(is_fixed)\n' '$(1)' >$@ && chmod +x $@

$(call twins,python_scopes): suites/python_scopes.py | bin
	$(call script,/usr/bin/python3 "$$here/../$<")

$(call twins,java_scopes): bin/parts/JavaScopes.class
	$(call script,java -cp "$$here/parts" JavaScopes)
bin/parts/JavaScopes.class: suites/JavaScopes.java | bin
	javac -g -d bin/parts $<

$(call twins,$(POOLS)): bin/parts/debug/pools bin/parts/release/pools
	$(call script,"$$here/parts/$(word 2,$(subst _, ,$(@F)))/pools" $(word 1,$(subst _, ,$(@F))))
bin/parts/%/pools: suites/pools/src/main.rs | bin
	cargo build --quiet --locked --manifest-path suites/pools/Cargo.toml --target-dir bin/parts $(if $(filter release,$*),--release)

bin:
	mkdir -p bin/parts

clean:
	rm -rf bin

.PHONY: all suites clean
