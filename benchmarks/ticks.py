"""A backlog of ticks on 500 symbols: its time beside bare XREAD's, and the daemon's memory."""

import statistics
import time
import timeit
from datetime import UTC, datetime
from functools import partial

import numpy as np

from benchmarks.closes import QUIET
from benchmarks.harness import at_least, at_most, faster, larger
from benchmarks.peer import PRICES
from benchmarks.rig import KEYS, rigged
from monitor.store.connection.client import connect
from monitor.store.snapshot import read_state

SYMBOLS, TICKS, RUNS = 500, 100_000, 5
SPELLINGS = {
    "Unix milliseconds": lambda at: round(at * 1000),
    "ISO 8601": lambda at: datetime.fromtimestamp(at, UTC).isoformat(),
}
BARE = "bare"

# One script, so that all of the backlog is there when the daemon begins.
_ADD = """
for _, key in ipairs(KEYS) do
  for at = 1, #ARGV, 3 do
    redis.call('XADD', key, '*', 'symbol', ARGV[at], 'price', ARGV[at + 1], 'time', ARGV[at + 2])
  end
end
"""


def bare(redis):
    cursor = "0"
    while reply := redis.xread({BARE: cursor}, count=1000):
        cursor = reply[0][1][-1][0]


def backlog(rig, spell, draw, count=TICKS):
    """The seconds that a tick takes the daemon, and the peer."""
    prices = (PRICES.iloc[QUIET[0] + 1] * np.exp(draw.normal(0, 0.005, count))).round(2).tolist()
    now, symbols = time.time(), list(rig.counts)
    ticks = ((symbols[n % SYMBOLS], prices[n], spell(now + n / 1e6)) for n in range(count))
    rig.redis.delete(BARE)
    rig.redis.eval(_ADD, 2, BARE, KEYS.prices, *(part for tick in ticks for part in tick))
    began = time.perf_counter()
    rig.wait()
    seconds, state = time.perf_counter() - began, read_state(rig.redis, KEYS)
    assert [state.open_session(each).price for each in symbols] == prices[-SYMBOLS:]
    peer = timeit.timeit(partial(bare, connect(rig.url)), number=1)  # with no garbage collection
    return seconds / count, peer / count


def cases():
    draw = np.random.default_rng(1)
    with rigged() as rig:
        rig.fill(SYMBOLS, QUIET)
        with rig.running():
            rig.close_day()
            backlog(rig, SPELLINGS["ISO 8601"], draw)
            before = rig.memory()
            for name, spell in SPELLINGS.items():
                rows = [backlog(rig, spell, draw) for _ in range(RUNS)]
                ours, theirs = map(statistics.median, zip(*rows, strict=True))
                yield faster(f"a tick timed in {name}; bare XREAD", ours, theirs, at_least(0.4))
            case = "the daemon's memory after a million ticks; before"
            yield larger(case, rig.memory(), before, at_most(1.02))
        rig.hold(rig.counts)
        with rig.running():
            rows = [backlog(rig, SPELLINGS["ISO 8601"], draw, TICKS // 10) for _ in range(RUNS)]
            ours, theirs = map(statistics.median, zip(*rows, strict=True))
            assert read_state(rig.redis, KEYS).pending_updates["B"].session
            yield faster("a tick of a book's member; bare XREAD", ours, theirs)
