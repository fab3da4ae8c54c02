"""Threads that contend for the interpreter lock, release it, and block in queues, sockets and children."""

import hashlib
import queue
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

WORKERS = 4


def count_under_lock(pool: ThreadPoolExecutor) -> int:
    lock, own = threading.Lock(), threading.local()
    total = 0

    def add(step: int) -> None:
        nonlocal total
        own.step = step
        for _ in range(50_000):
            with lock:
                total += own.step

    list(pool.map(add, range(1, WORKERS + 1)))
    return total


def sum_through_queue(pool: ThreadPoolExecutor) -> int:
    items: queue.Queue[int | None] = queue.Queue(maxsize=8)
    consumers = [pool.submit(lambda: sum(n for n in iter(items.get, None) if n)) for _ in range(WORKERS)]
    for item in [*range(5000), *[None] * WORKERS]:
        items.put(item)
    return sum(consumer.result() for consumer in consumers)


def hash_through_socket(pool: ThreadPoolExecutor) -> str:
    sender, receiver = socket.socketpair()
    with sender, receiver, receiver.makefile("rb") as stream:
        received = pool.submit(stream.read)
        sender.sendall(bytes(range(256)) * 20_000)
        sender.shutdown(socket.SHUT_WR)
        return hashlib.sha256(received.result()).hexdigest()


def derive_key(salt: int) -> str:
    return hashlib.pbkdf2_hmac("sha256", b"password", bytes([salt]), 30_000).hex()[:16]


def shout(word: str) -> str:
    return subprocess.check_output(["tr", "a-z", "A-Z"], input=word, text=True)


with ThreadPoolExecutor(WORKERS) as pool:
    print("lock:", count_under_lock(pool))
    print("queue:", sum_through_queue(pool))
    print("socket:", hash_through_socket(pool))
    print("keys:", *pool.map(derive_key, range(8)))
    print("children:", *pool.map(shout, ["one", "two", "three", "four"]))
    print("timed wait:", pool.submit(threading.Event().wait, 0.02).result())
