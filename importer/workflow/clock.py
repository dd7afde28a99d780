"""The two clocks: the wall clock dates things, the monotonic one orders them."""

import time
from datetime import datetime


class Clock:
    def now(self) -> datetime:
        return datetime.now().astimezone()

    def monotonic(self) -> float:
        return time.monotonic()
