# Plain pthread programs, built in place with nothing but gcc and make.

CC = gcc
CFLAGS ?= -O2 -g
REQUIRED_FLAGS = -std=gnu11 -D_GNU_SOURCE -Wall -Wextra -Werror -pthread

BENCHMARKS = parallel_cal vector_multiply external_cal mixed_load cpu_shares

.PHONY: all clean
.DELETE_ON_ERROR:

all: $(BENCHMARKS)

$(BENCHMARKS) make_records: %: %.c harness.c $(wildcard *.h)
	$(CC) $(REQUIRED_FLAGS) $(CFLAGS) -o $@ $< harness.c $(LDFLAGS)

external_cal: | records/complete

# The marker comes last, so an interrupted run is repeated.
records/complete: make_records
	mkdir -p records
	./make_records records
	touch $@

clean:
	rm -rf $(BENCHMARKS) make_records records
