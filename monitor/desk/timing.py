"""The desk's time when the clocks of Redis and the daemon, or the ids of entries, disagree.

An entry's time is normally the time in its id. The desk cannot tell when that is wrong, because it
has no clock. So the leading daemon hands it a `ClockReading` with each batch. If the ids cannot be
right, the desk records the reading as a `Stamp`, in the same commit as the batch's first results.
A daemon that takes over halfway through the batch then uses the recorded time, and not its own.

Times are in Unix seconds. The structs that the desk stores are stored by field name.
"""

from typing import Literal

from msgspec import Struct

# An id that is at most this many seconds ahead of the leader's reading is taken as it is.
ID_TOLERANCE_SECONDS = 1
# A difference of over 60 seconds is a skew. Once reported, the skew lasts until the difference is
# at most 30 seconds, so that a difference near the limit does not raise one alert after another.
_SKEW_SECONDS = 60
_RECOVERED_SECONDS = 30


class Skew(Struct, frozen=True):
    """A source of time that is taken to be wrong, and how far it is ahead of the desk's time."""

    # The source is Redis's clock, the leading daemon's clock, or the latest id in `prices`.
    source: Literal["redis", "daemon", "ids"]
    seconds: float  # This is negative if the source is behind.

    def describe(self) -> str:
        """Return a message that says what is wrong, and which time the desk uses instead."""
        gap = _format_duration(abs(self.seconds))
        if self.source == "ids":
            return (
                f"the latest id in prices is {gap} ahead of the clock; until the ids are right, "
                "each entry counts as arriving when the daemon reads it"
            )
        wrong, right = "Redis's", "the daemon's"
        if self.source == "daemon":
            wrong, right = right, wrong
        direction = "ahead of" if self.seconds > 0 else "behind"
        return f"{wrong} clock is {gap} {direction} {right}; the desk goes by {right} clock"


class ClockReading(Struct, frozen=True):
    """The time as the leading daemon judges it, just after it has read a batch of entries."""

    time: float
    skew: Skew | None = None

    @property
    def ids_are_behind(self) -> bool:
        """Whether Redis's clock is slow, so that the ids understate when entries arrived."""
        return self.skew is not None and self.skew.source == "redis" and self.skew.seconds < 0


class Stamp(Struct, frozen=True):
    """The recorded time of a batch of entries whose ids have the wrong time."""

    time: float
    until: int  # The stamp applies to each entry until `Progress.consumed` reaches this number.
    ids_are_behind: bool = False

    def correct(self, id_time: float) -> float:
        """Return the desk's time for an entry of the batch, given the time in the entry's id."""
        return self.time if self.ids_are_behind else min(id_time, self.time)


def judge_clocks(
    daemon_time: float, redis_time: float, last_id_time: float, floor: float, was_skewed: bool
) -> ClockReading:
    """Return the time to go by, and which source of time is wrong, if one is.

    If the two clocks agree, the time is Redis's, because the ids come from that clock. Otherwise
    the earlier clock is believed, since a time that is too late would close sessions that are still
    running. The exception is a clock that has gone back before `floor`, a time that is known to
    have passed. Ids that are merely old, as in a backlog, are never a skew.
    """
    limit = _RECOVERED_SECONDS if was_skewed else _SKEW_SECONDS
    if abs(redis_time - daemon_time) <= limit:
        ahead = last_id_time - redis_time
        return ClockReading(redis_time, Skew("ids", ahead) if ahead > limit else None)
    earlier, later = sorted((daemon_time, redis_time))
    time = earlier if earlier >= floor - limit else later
    if time == daemon_time:
        return ClockReading(time, Skew("redis", redis_time - time))
    return ClockReading(time, Skew("daemon", daemon_time - time))


def _format_duration(seconds: float) -> str:
    """Return a duration in the largest unit of which it holds at least two."""
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:,.0f} seconds"
