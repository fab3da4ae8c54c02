"""A seat is checked and booked in two lock scopes. The argument `fixed` selects the repair."""

import sys
import threading


class Flight:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.seats = 1

    def has_room(self) -> bool:
        with self.lock:
            return self.seats > 0

    def take_seat(self) -> None:
        with self.lock:
            self.seats -= 1

    def book(self) -> None:
        if self.has_room():
            self.take_seat()

    def book_atomically(self) -> None:
        with self.lock:
            self.book()


def test_last_seat() -> None:
    flight = Flight()
    gate = threading.Barrier(2)

    def customer() -> None:
        gate.wait()
        (flight.book_atomically if "fixed" in sys.argv else flight.book)()

    customers = [threading.Thread(target=customer) for _ in range(2)]
    for thread in customers:
        thread.start()
    for thread in customers:
        thread.join()
    assert flight.seats == 0


if __name__ == "__main__":
    test_last_seat()
