"""The time to close a day of 1,000 instruments, with their book and without. Default models."""

import argparse
import statistics
import tempfile
import time
from datetime import date
from pathlib import Path
from threading import Event, Thread

import numpy as np
from arch.data import sp500

from monitor.desk.books.terms import held
from monitor.desk.config import Book, Configuration
from monitor.desk.events import Close, Loaded
from monitor.service.daemon import Daemon, Orders
from monitor.store import streams
from monitor.store.connection import connect
from monitor.store.embedded import EmbeddedServer
from monitor.store.keys import Keys

KEYS, DAYS = Keys("main"), 20  # so that each run holds one refit


def prices(symbols, days):
    """The S&P 500's returns, and each symbol's own."""
    market = np.diff(np.log(sp500.load()["Close"].to_numpy()))[-days:]
    own = np.random.default_rng(1).standard_t(5, (symbols, days)) * (0.004 + abs(market).mean())
    return 100 * np.exp((market + own).cumsum(axis=1))


def run(redis, configuration, batches):
    """The seconds that each batch takes, until all of it is committed."""
    daemon, stop, seconds = Daemon(redis, KEYS, Orders(configuration), None), Event(), []
    (thread := Thread(target=daemon.run, args=(stop,))).start()
    while daemon.unready:
        time.sleep(0.05)
        daemon.keep_lease()
    for batch in batches:
        began, total = time.perf_counter(), daemon.committed.progress.consumed
        total += sum(streams.send(redis, KEYS, batch))
        while not is_done(daemon, total):
            daemon.keep_lease()
            time.sleep(0.02)
        seconds.append(time.perf_counter() - began)
    books = daemon.committed.books
    stop.set()
    thread.join()
    return seconds, books


def is_done(daemon, total):
    state = daemon.committed
    return (
        state and state.progress.consumed == total and all(m.is_idle for m in state.marks.values())
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=1000)
    parser.add_argument("--history", type=int, default=1005)
    given = parser.parse_args()
    table, first = (
        prices(given.positions, given.history + 2 * DAYS + 2),
        date(2015, 1, 1).toordinal(),
    )

    def day(n, is_history=False):
        on = date.fromordinal(first + n)
        return [
            Close(f"S{s}", on, price, is_history) for s, price in enumerate(table[:, n].tolist())
        ]

    history = [*(close for n in range(given.history) for close in day(n, True)), Loaded()]
    days = [day(n) for n in range(given.history, table.shape[1])]
    book = Book(positions=held({f"S{s}": 10 - 15 * (s % 3 == 0) for s in range(len(table))}))
    with tempfile.TemporaryDirectory() as folder:
        (server := EmbeddedServer(Path(folder))).ensure()
        try:
            alone, _ = run(connect(server.url), Configuration(), [history, *days[: DAYS + 1]])
            both, books = run(
                connect(server.url), Configuration(books={"B": book}), days[DAYS + 1 :]
            )
        finally:
            server.stop()
    assert books["B"].asof == days[-1][0].date
    assert all(each.var for each in books["B"].standings)
    for name, summary in (("median", statistics.median), ("mean", statistics.mean)):
        ours, theirs = summary(both[-DAYS:]), summary(alone[-DAYS:])
        print(
            f"{name} day: {ours:.2f} s, instruments alone {theirs:.2f} s, ratio {ours / theirs:.2f}"
        )


if __name__ == "__main__":
    main()
