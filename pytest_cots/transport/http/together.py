"""Send several requests at the same instant.

Each request has a thread and a connection of its own. It does all that takes time beforehand: it connects,
shakes hands and writes all but its last byte. Then it waits at a barrier. The last one to arrive pauses,
and writes every last byte, one straight after the other, so no thread has to wake up in between. A request
that goes through an adapter of requests cannot be held back by a byte, and waits just before it is sent.
"""

from __future__ import annotations

import contextvars
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")

_MAX_WAIT_SECONDS = 2.0
"""A server with one thread takes no second connection until the first is done, so the wait has an end."""
_SETTLING_SECONDS = 0.005
"""The server needs a moment to accept and read what it has got. Else the first to connect would win."""


class BarrierSeat:
    """One request's place at the barrier."""

    def __init__(self, barrier: threading.Barrier) -> None:
        self.start: float | None = None
        """When it was let go, by `time.perf_counter`."""
        self._barrier = barrier
        self._last_step: Callable[[], None] | None = None

    def wait(self, last_step: Callable[[], None] | None = None) -> None:
        """Wait until all requests are ready and `last_step` has been taken. Only the first call waits."""
        self._last_step = last_step
        if self.start is not None:
            self.take_last_step()
            return
        try:
            self._barrier.wait(_MAX_WAIT_SECONDS)
        except threading.BrokenBarrierError:
            self.take_last_step()

    def take_last_step(self) -> None:
        if self.start is None:
            self.start = time.perf_counter()
        if self._last_step:
            self._last_step()


def run_together(tasks: Sequence[Callable[[BarrierSeat], T]], leader: int) -> list[T]:
    """Run tasks at the same instant, and return their results in order.

    The last step of the task at `leader` is taken first. If any task raises, that is raised when all have
    ended.
    """

    def let_go() -> None:
        time.sleep(_SETTLING_SECONDS)
        for each in (*seats[leader:], *seats[:leader]):
            each.take_last_step()

    barrier = threading.Barrier(len(tasks), let_go)
    seats = [BarrierSeat(barrier) for _ in tasks]
    results: dict[int, T] = {}
    errors: list[BaseException] = []

    def run(index: int) -> None:
        try:
            results[index] = tasks[index](seats[index])
        except BaseException as error:
            errors.append(error)
        if seats[index].start is None:
            seats[index].wait()  # it failed early, and the others must not wait for it

    threads = [
        threading.Thread(target=contextvars.copy_context().run, args=(run, index), daemon=True)
        for index in range(len(tasks))
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(tasks))]
