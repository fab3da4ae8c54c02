# shellcheck shell=bash
# Servers on loopback, under a bounded load from their own clients. No client connects until the server
# itself says that it has the port, so none can reach another program's.

# await_server PID FILE PATTERN: waits for PATTERN to appear in FILE, and fails if the server exits first.
await_server() {
    until grep -qs "$3" "$2"; do
        kill -0 "$1" 2>/dev/null || return 1
        sleep 0.05
    done
}

stop_server() {
    kill -TERM "$1"
    wait "$1"
}

memcached_under_load() {
    need_fixtures tree
    # Port -1 lets the kernel choose.
    MEMCACHED_PORT_FILENAME=$PWD/ports \
        exec_subject memcached -l 127.0.0.1 -p -1 -U 0 -m 128 -u "$(id -un)" >&2 &
    local server=$! address
    await_server "$server" ports '^TCP INET:'
    address=127.0.0.1:$(awk '/^TCP INET:/ { print $3 }' ports)

    memccp --servers="$address" --basename "$FIXTURES"/tree/a?
    load memcslap --servers="$address" --test=set --concurrency=8 --execute-number=1000
    load memcslap --servers="$address" --test=get --concurrency=8 --execute-number=1000
    memccat --servers="$address" a{a..z} | sha256sum
    memcstat --servers="$address" | grep -E '\<(cmd_set|cmd_get|get_hits|get_misses|threads):'
    stop_server "$server"
}

# start_redis OPTION...: sets `server` and `port`. Redis cannot ask the kernel for a port, so this tries a few.
start_redis() {
    for _ in {1..5}; do
        port=$((20000 + RANDOM % 10000))
        exec_subject redis-server --bind 127.0.0.1 --port "$port" --save '' "$@" >"log.$port" &
        server=$!
        await_server "$server" "log.$port" 'Ready to accept connections' && return
        cat "log.$port" >&2
        grep -q 'Address already in use' "log.$port" || break
    done
    return 1
}

# redis_under_load REQUESTS [IO_THREAD_OPTION...]
redis_under_load() {
    local server port
    start_redis "${@:2}"
    local address=(-h 127.0.0.1 -p "$port")
    # Redis uses its I/O threads only when many clients wait at once. The pause lines them up.
    redis-cli "${address[@]}" client pause 500 write
    redis-benchmark "${address[@]}" --csv -c 50 -P 20 -n 1000 -t set >&2
    load redis-benchmark "${address[@]}" --csv -c 50 -P 20 -n "$1" -t set,get,incr,lpush
    redis-cli "${address[@]}" get counter:__rand_int__
    redis-cli "${address[@]}" llen mylist
    redis-cli "${address[@]}" info stats >counters
    (($# == 1)) || grep -q '^io_threaded_writes_processed:[1-9]' counters
    stop_server "$server"
}

define_case memcached-default 'memcached libmemcached-tools' memcached_under_load
define_case redis 'redis-server redis-tools' redis_under_load 8000 --io-threads 4 --io-threads-do-reads yes
define_case redis-default 'redis-server redis-tools' redis_under_load 100000
