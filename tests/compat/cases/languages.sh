# shellcheck shell=bash
# A threaded program for each language runtime.

compiled() {
    need_fixtures "$1"
    subject "$FIXTURES/$1"
}

interpreted() {
    subject "$1" "$COMPAT/programs/$2"
}

jvm() {
    need_fixtures Threads.class
    subject java -Xmx128m "$@" -cp "$FIXTURES" Threads
}

define_case --quick python python3 interpreted /usr/bin/python3 threads.py
define_case node nodejs interpreted node workers.js
define_case java default-jdk-headless jvm -XX:+UseG1GC -XX:ActiveProcessorCount=4
define_case java-default default-jdk-headless jvm
define_case --quick openmp gcc compiled openmp
define_case openmp-default gcc compiled openmp_stencil
define_case --quick cpp20 g++ compiled cpp20
define_case --quick rust '' compiled rust_std
define_case go-cgo golang-go compiled cgo
