# shellcheck shell=bash
# Databases, each with its files in the run's own directory.

# The server has no port, only a socket. Its path is relative, because a socket's path must be short.
mariadb_under_sysbench() {
    mkdir -m 700 data
    TMPDIR=$PWD exec_subject /usr/sbin/mariadbd --no-defaults --datadir="$PWD/data" --user="$(id -un)" \
        --skip-networking --socket=socket --skip-grant-tables --innodb-log-file-size=16M 2>log &
    local server=$!
    await_server "$server" log 'ready for connections' || { cat log >&2 && return 1; }

    local sql=(mariadb --no-defaults --protocol=socket --socket=data/socket --batch --execute)
    local sysbench=(sysbench oltp_read_write --mysql-host=localhost --mysql-socket=data/socket --table-size=10000)
    "${sql[@]}" 'create database sbtest'
    "${sysbench[@]}" prepare >&2
    load "${sysbench[@]}" --threads=8 --events=600 --time=0 --rand-type=uniform run
    # Each transaction deletes a row and puts it back.
    "${sql[@]}" 'select count(*), sum(id) from sbtest.sbtest1; check table sbtest.sbtest1'
    stop_server "$server"
}

# The small write buffer keeps the threads that flush and compact busy.
rocksdb() {
    subject db_bench --db=db --benchmarks=fillseq,overwrite,readrandom --write_buffer_size=1048576 \
        --seed=1 "$@" >report
    grep -oE '\([0-9]+ of [0-9]+ found\)' report
    ldb --db=db --hex scan --no_value | sha256sum
}

define_case mariadb-default 'mariadb-server-core mariadb-client-core sysbench' mariadb_under_sysbench
define_case rocksdb rocksdb-tools rocksdb --threads=4 --num=10000
define_case rocksdb-default rocksdb-tools rocksdb --num=40000
