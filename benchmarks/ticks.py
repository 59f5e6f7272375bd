"""The rate at which a daemon consumes ticks on 500 symbols, beside a bare XREAD loop."""

import statistics
import tempfile
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from threading import Event, Thread

import numpy as np
from arch.data import sp500

from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.events import Close, Loaded
from monitor.service.daemon import Daemon, Orders
from monitor.store import streams
from monitor.store.connection import connect
from monitor.store.embedded import EmbeddedServer
from monitor.store.keys import Keys

SYMBOLS, TICKS, RUNS = [f"S{n}" for n in range(500)], 200_000, 5
KEYS, TODAY = Keys("main"), date(2024, 3, 1)
ORDERS = Orders(Configuration(ModelSettings(("gjr-t",)), calendar="XNYS"))
SPELLINGS = {
    "Unix milliseconds": lambda at: round(at * 1000),
    "ISO 8601": lambda at: datetime.fromtimestamp(at, UTC).isoformat(),
}


def consume(redis, total):
    """A daemon's entries a second, from its first commit to its last, and its state then."""
    daemon, stop = Daemon(redis, KEYS, ORDERS, None), Event()
    (thread := Thread(target=daemon.run, args=(stop,))).start()
    while daemon.unready:
        time.sleep(0.001)
    began, first = time.perf_counter(), daemon.committed.progress.consumed
    while not (state := daemon.committed) or state.progress.consumed < total:
        time.sleep(0.02)
    rate = (total - first) / (time.perf_counter() - began)
    stop.set()
    thread.join()
    assert not state.progress.rejected
    return rate, state


def bare(redis, cursor):
    began, count = time.perf_counter(), 0
    while reply := redis.xread({KEYS.prices: cursor}, count=1000):
        cursor, count = reply[0][1][-1][0], count + len(reply[0][1])
    return count / (time.perf_counter() - began)


def measure(url):
    redis, closes = connect(url), sp500.load()["Close"].to_numpy()[-260:]
    days = [TODAY - timedelta(n) for n in range(len(closes), 0, -1)]
    history = (Close(s, d, p, True) for s in SYMBOLS for d, p in zip(days, closes, strict=True))
    total = sum(streams.send(redis, KEYS, [*history, Loaded()]))
    _, state = consume(redis, total)
    draw, now = np.random.default_rng(1), datetime(2024, 3, 1, 15, tzinfo=UTC).timestamp()
    for name, spell in SPELLINGS.items():
        rates = []
        for _ in range(RUNS):
            streams.trim(redis, KEYS)
            prices = (closes[-1] * np.exp(draw.normal(0, 0.005, TICKS))).round(2).tolist()
            writes = redis.pipeline(False)
            for place, price in enumerate(prices):
                fields = {"symbol": SYMBOLS[place % 500], "price": price, "time": spell(now)}
                writes.xadd(KEYS.prices, fields)
                now += 0.001
            writes.execute()
            peer, total = bare(connect(url), state.progress.cursor), total + TICKS
            ours, state = consume(redis, total)
            assert [state.running(each).price for each in SYMBOLS] == prices[-500:]
            rates.append((ours / peer, ours, peer))
        ratio, ours, peer = statistics.median_low(rates)
        print(f"{name}: {ours:,.0f} a second, bare {peer:,.0f}, ratio {ratio:.2f}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        server = EmbeddedServer(Path(folder))
        server.ensure()
        try:
            measure(server.url)
        finally:
            server.stop()


if __name__ == "__main__":
    main()
