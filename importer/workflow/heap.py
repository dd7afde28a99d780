"""When freed memory goes back to the system: not between two pictures, but whenever there is a pause.

By default glibc hands back each picture's buffers at once, and faulting them in again takes a fifth of an
import's time; what lies between live objects it keeps for ever. Other C libraries are left as they are.
"""

import ctypes

_LIBC = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_LIBC, "malloc_trim")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # malloc.h


def reuse_freed() -> None:
    """Call before any thread starts."""
    if _IS_GLIBC:
        _LIBC.mallopt(_M_ARENA_MAX, 1)
        _LIBC.mallopt(_M_MMAP_THRESHOLD, 16 * 2**20)
        _LIBC.mallopt(_M_TRIM_THRESHOLD, 32 * 2**20)


def give_back() -> None:
    if _IS_GLIBC:
        _LIBC.malloc_trim(0)
