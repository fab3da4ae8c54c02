# shellcheck shell=bash
# A replacement malloc, preloaded before the library and after it.

# with_allocator PRELOAD_BEFORE|PRELOAD_AFTER SONAME
with_allocator() {
    need_fixtures malloc_churn
    local "$1=$2"
    subject "$FIXTURES/malloc_churn" | tee output
    # The loader only warns about a library that it cannot find.
    grep -qF "malloc comes from $2" output
}

define_case --quick jemalloc-before libjemalloc2 with_allocator PRELOAD_BEFORE libjemalloc.so.2
define_case --quick jemalloc-after libjemalloc2 with_allocator PRELOAD_AFTER libjemalloc.so.2
define_case tcmalloc-before libtcmalloc-minimal4 with_allocator PRELOAD_BEFORE libtcmalloc_minimal.so.4
define_case tcmalloc-after libtcmalloc-minimal4 with_allocator PRELOAD_AFTER libtcmalloc_minimal.so.4
define_case mimalloc-before libmimalloc2.0 with_allocator PRELOAD_BEFORE libmimalloc.so.2
define_case mimalloc-after libmimalloc2.0 with_allocator PRELOAD_AFTER libmimalloc.so.2
