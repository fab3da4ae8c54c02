# shellcheck shell=bash
# Debian's git, without the user's configuration or repository.

copy_repository() {
    unset "${!GIT_@}"
    export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
    need_fixtures repository
    cp -r "$FIXTURES/repository" .
}

git_grep() {
    copy_repository
    subject /usr/bin/git -C repository grep "$@" --line-number -E 'ka(lo|mi)+ t'
    subject /usr/bin/git -C repository grep "$@" --count kalo HEAD~2
}

# The choice of deltas depends on the schedule, so the pack's contents are compared, not its bytes.
git_repack() {
    copy_repository
    subject /usr/bin/git -C repository repack -q -a -d -f "$@"
    /usr/bin/git -C repository fsck --strict
    /usr/bin/git -C repository count-objects -v | grep -E '^(count|in-pack|packs):'
    /usr/bin/git -C repository cat-file --batch-all-objects --batch | sha256sum
}

define_case git-grep git git_grep --threads=4
define_case git-grep-default git git_grep
define_case git-repack git git_repack --threads=4
define_case git-repack-default git git_repack
