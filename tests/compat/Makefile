# The programs and inputs of the cases. Each case asks for its own by name.

OUT = ../../target/compat
CC = gcc
CXX = g++
FLAGS = -O2 -g -Wall -Wextra -Werror -pthread

FIXTURES = corpus tree repository openmp openmp_stencil malloc_churn bystander.so cpp20 rust_std cgo \
	Threads.class science dataframes

.PHONY: all $(FIXTURES)
.DELETE_ON_ERROR:

all: $(FIXTURES)
$(FIXTURES): %: $(OUT)/%

$(OUT)/corpus: programs/corpus.awk | $(OUT)
	awk -f $< >$@

# Directories are built under another name, so an interrupted build is never taken for a whole one.
$(OUT)/tree: $(OUT)/corpus
	rm -rf $@ $@.new && mkdir $@.new
	split --number=l/200 $< $@.new/
	mv $@.new $@

$(OUT)/repository: programs/make_repository.sh $(OUT)/tree
	rm -rf $@ $@.new && cp -r $(OUT)/tree $@.new
	$< $@.new
	mv $@.new $@

# Virtual environments. PyPI's numpy brings its own OpenBLAS, and scikit-learn its own libgomp.
$(OUT)/science: REQUIREMENTS = 'numpy==2.3.*' 'scikit-learn==1.7.*'
$(OUT)/dataframes: REQUIREMENTS = 'polars==1.*'
$(OUT)/science $(OUT)/dataframes: | $(OUT)
	rm -rf $@.new && /usr/bin/python3 -m venv $@.new
	$@.new/bin/pip install --quiet --disable-pip-version-check $(REQUIREMENTS)
	mv $@.new $@

$(OUT)/openmp $(OUT)/openmp_stencil: FLAGS += -fopenmp
$(OUT)/%: programs/%.c | $(OUT)
	$(CC) -D_GNU_SOURCE $(FLAGS) -o $@ $<

$(OUT)/%.so: programs/%.c | $(OUT)
	$(CC) -D_GNU_SOURCE $(FLAGS) -shared -fPIC -o $@ $<

$(OUT)/%: programs/%.cpp | $(OUT)
	$(CXX) -std=c++20 $(FLAGS) -o $@ $<

$(OUT)/%: programs/%.rs | $(OUT)
	rustc --edition 2021 -O -D warnings -o $@ $<

$(OUT)/%: programs/%.go | $(OUT)
	CGO_ENABLED=1 GOCACHE="$(abspath $(OUT))/go-cache" go build -o $@ $<

$(OUT)/%.class: programs/%.java | $(OUT)
	javac -Xlint:all -Werror -d $(OUT) $<

$(OUT):
	mkdir -p $@
