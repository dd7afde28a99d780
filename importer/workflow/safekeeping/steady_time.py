"""Telling how long ago something really was, although the clock may have jumped since."""

from dataclasses import dataclass

from importer.store import records
from importer.workflow.site import Site

_FACT = "clock"
_SLACK_WHILE_RUNNING = 600
# A longer time switched off looks like a jump, and so only puts removal off by as long.
_LONGEST_TRUSTED_PAUSE = 4 * 86400
_NOTE_EVERY = 3600
_MOST_JUMPS = 200


@dataclass(frozen=True)
class _History:
    """In Unix seconds."""

    seen_at: float
    jumps: tuple[tuple[float, float], ...] = ()  # (the time just after it, by how much), oldest first


class SteadyTime:
    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None  # on the wall clock and the monotonic one

    def look(self, site: Site) -> _History:
        now, monotonic = site.clock.now().timestamp(), site.clock.monotonic()
        text = site.store.fact(_FACT)
        history = records.load(_History, text) if text else _History(now)
        if self._last:
            jump = now - self._last[0] - (monotonic - self._last[1])
            jumped = abs(jump) > _SLACK_WHILE_RUNNING
        else:
            jump = now - history.seen_at
            jumped = not -_SLACK_WHILE_RUNNING < jump < _LONGEST_TRUSTED_PAUSE
        if jumped or not text or abs(now - history.seen_at) > _NOTE_EVERY:
            jumps = (*history.jumps, (now, jump)) if jumped else history.jumps
            history = _History(now, jumps[-_MOST_JUMPS:])
            site.store.set_fact(_FACT, records.dump(history))
        self._last = (now, monotonic)
        return history

    def ago(self, site: Site, seconds: float) -> float:
        """What the clock showed that long ago, or an earlier time."""
        jumps = self.look(site).jumps
        assert self._last
        then = by_the_clock = self._last[0] - seconds
        for at, jump in reversed(jumps):
            if at <= then:
                break
            then -= jump
        return min(then, by_the_clock)
