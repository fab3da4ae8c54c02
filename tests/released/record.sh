#!/usr/bin/env bash
# record.sh UTHREAD: writes into the current directory what that command exports, prints and saves.
# The tests record today's build, and compare it with the recording of each release.
set -euo pipefail
export LC_ALL=C

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Commands are found by name and sources are relative, so no path of this machine gets into a file.
ln -s "$(realpath "$1")" "$scratch/uthread"
cp "$(dirname "$0")/subject.c" "$scratch"
env -C "$scratch" gcc -g -pthread -D_GNU_SOURCE -Wall -Wextra -Werror -ffile-prefix-map="$scratch"=. \
    subject.c -o subject
PATH=$scratch:$PATH
exec </dev/null

# failing COMMAND...: the command must report a failure, which it does with status 1.
failing() {
    local status=0
    "$@" || status=$?
    ((status == 1))
}

nm --dynamic --defined-only --format=just-symbols "$(uthread lib)" >symbols.txt
mkdir -p help
for subcommand in run compare report hunt policies lib doctor completions man; do
    uthread "$subcommand" -h >"help/$subcommand.txt"
done

uthread run --policy mlfq --quantum 500us --stats statistics.json --trace trace.json -- subject busy
uthread report trace.json >report.txt
uthread run --policy pos --seed 1 --schedule schedule.json --schedule-lines 8 -- subject

failing uthread compare -p native,rr -r 2 -w 0 --quantum 1ms,5ms -L mode pass,exit \
    --export-json compare.json --export-csv compare.csv -- subject '{mode}'

uthread hunt -r 2 -j 1 --export-json hunt-pass.json -- subject
for kind in deadlock exit signal; do
    failing uthread hunt -r 2 -j 1 --export-json "hunt-$kind.json" -- subject "$kind"
done
