"""Reading this machine's clock and Redis's, to find the time that the desk should go by."""

import time

from redis import ResponseError

from monitor.desk.state import Progress
from monitor.desk.timing import ID_TOLERANCE_SECONDS, ClockReading, judge_clocks
from monitor.store.connection.client import Client

# Unless an id looks wrong, the two clocks are compared only this often.
_COMPARISON_SECONDS = 1


class Timekeeper:
    """The daemon's source of the time of day. One thread calls `read`, and any may call `now`."""

    def __init__(self, redis: Client) -> None:
        self._redis = redis
        # This is the last reading, together with the time on the monotonic clock when it was made.
        self._last: tuple[ClockReading, float] | None = None

    def now(self) -> float:
        """Return the time in Unix seconds, counted on from the last reading if there is one."""
        if not self._last:
            return time.time()
        reading, read_at = self._last
        return reading.time + time.monotonic() - read_at

    def read(self, progress: Progress, last_id_time: float) -> ClockReading:
        """Return the reading to hand to the desk with a batch that has just been read.

        `last_id_time` is the time in the latest id that the `prices` stream has given out.
        """
        floor = progress.time
        if self._last:
            reading, read_at = self._last
            now = self.now()
            is_recent = time.monotonic() - read_at < _COMPARISON_SECONDS
            is_skewed = reading.skew or progress.skew
            if is_recent and not is_skewed and last_id_time <= now + ID_TOLERANCE_SECONDS:
                return ClockReading(now)
            floor = max(floor, now)
        daemon_time, redis_time = self._read_clocks()
        was_skewed = progress.skew is not None
        reading = judge_clocks(daemon_time, redis_time, last_id_time, floor, was_skewed)
        self._last = reading, time.monotonic()
        return reading

    def _read_clocks(self) -> tuple[float, float]:
        """Return this machine's time and Redis's, or this machine's twice if Redis will not say."""
        before = time.time()
        try:
            # The command TIME would need a permission that varmon has no other use for.
            microseconds = self._redis.info("server").get("server_time_usec")
        except ResponseError:
            microseconds = None
        after = time.time()
        redis_time = microseconds / 1e6 if microseconds else after
        # Redis read its clock at some moment during the request. Taking the nearest such moment
        # keeps a slow reply, or a pause of this process, from looking like a skew.
        return min(max(redis_time, before), after), redis_time
