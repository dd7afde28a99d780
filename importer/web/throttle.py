"""Slowing down whoever guesses passwords."""

import math
import threading
from collections.abc import Callable

_FREE_TRIES_A_NAME = 5
_FREE_TRIES_AN_ADDRESS = 30
_FIRST_WAIT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 900
_FORGET_SECONDS = 3600


class Throttle:
    """Counts for each computer, so that one which guesses cannot lock a technician out of another."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._tries: dict[tuple[str, str | None], tuple[int, float]] = {}  # → (how many, the last one's time)

    def wait_before(self, address: str, name: str) -> int:
        """The seconds left to wait. With 0, the try is counted at once, so that parallel ones count too."""
        free = {(address, _folded(name)): _FREE_TRIES_A_NAME, (address, None): _FREE_TRIES_AN_ADDRESS}
        with self._lock:
            now = self._clock()
            self._tries = {key: each for key, each in self._tries.items() if now - each[1] < _FORGET_SECONDS}
            tries = {key: self._tries.get(key, (0, now)) for key in free}
            left = max(last + _wait(count - free[key]) - now for key, (count, last) in tries.items())
            if left <= 0:
                self._tries |= {key: (count + 1, now) for key, (count, _) in tries.items()}
            return max(0, math.ceil(left))

    def succeeded(self, address: str, name: str) -> None:
        with self._lock:
            own, _ = self._tries.pop((address, _folded(name)), (0, 0))
            count, last = self._tries.get((address, None), (0, 0))
            self._tries[address, None] = (max(0, count - own), last)


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _wait(beyond: int) -> float:
    return 0 if beyond < 0 else min(_FIRST_WAIT_SECONDS << min(beyond, 10), _LONGEST_WAIT_SECONDS)
