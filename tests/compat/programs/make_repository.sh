#!/bin/sh
# Turns a directory of text files into a repository with enough similar objects to keep repack busy.
set -eu
cd "$1"
/usr/bin/git init --quiet --initial-branch=main
for revision in 1 2 3 4; do
    sed -i "${revision}00s/^/revision $revision /" ./*
    /usr/bin/git add .
    /usr/bin/git -c user.name=compat -c user.email=compat@example.invalid -c gc.auto=0 \
        commit --quiet --message "Revision $revision"
done
