# shellcheck shell=bash
# Tools that sort and search on several threads.

parallel_sort() {
    need_fixtures corpus
    subject sort "$@" --buffer-size=256M "$FIXTURES/corpus" | sha256sum
}

# ripgrep prints files as they finish, and its own sorting turns its threads off.
ripgrep() {
    need_fixtures tree
    subject rg --no-config --no-ignore "$@" --line-number 'ka(lo|mi)+ t\w+' "$FIXTURES/tree" | sort
}

define_case --quick sort coreutils parallel_sort --parallel=4
define_case sort-default coreutils parallel_sort
define_case ripgrep ripgrep ripgrep --threads 4
define_case ripgrep-default ripgrep ripgrep
