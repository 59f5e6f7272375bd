"""How a day's time grows with the number of books, and the memory of books with long histories."""

import statistics
from datetime import date

import numpy as np
import pandas as pd

from benchmarks.harness import NOISE, at_most, larger, slower
from benchmarks.rig import KEYS, rigged
from monitor.desk.events import Close, Loaded
from monitor.store.snapshot import read_state

SYMBOLS = [f"S{number}" for number in range(20)]
MAX_MEMORY = 550e6  # Ten books with 30 years of history must fit in this many bytes.


def simulate_days(count, history):
    """Return each day's closes. The first `history` days are marked as history."""
    shocks = np.random.default_rng(1).standard_t(5, (count, 1 + len(SYMBOLS))) * 0.007
    prices = 100 * np.exp((shocks[:, :1] + shocks[:, 1:]).cumsum(axis=0))
    dates = pd.bdate_range(end=date(2024, 12, 31), periods=count).date
    return [
        [Close(s, day, price, index < history) for s, price in zip(SYMBOLS, row, strict=True)]
        for index, (day, row) in enumerate(zip(dates, prices.tolist(), strict=True))
    ]


def configure_books(rig, count, positions):
    """Have the next daemon hold `count` books, each with its own quantities of some symbols."""
    generator, lines = np.random.default_rng(2), []
    for number in range(count):
        symbols = generator.choice(SYMBOLS, positions, replace=False)
        quantities = ", ".join(f"{s} = {generator.integers(1, 100)}" for s in symbols)
        lines.append(f"books.B{number}.positions = {{ {quantities} }}")
    rig.configuration.write_text("\n".join(lines))


def close_day(rig, events):
    """Send a day's closes, and return the seconds until every book has closed it.

    The first `loaded` ends any history. The desk reads the second once it has updated the books.
    """
    seconds = rig.send([*events, Loaded(), Loaded()])
    books = read_state(rig.redis, KEYS).books.values()
    assert {book.asof for book in books} == {events[-1].date}
    assert all(book.official.var for book in books)
    return seconds


def time_of_a_day(books):
    """Return the median seconds of a day, for books of five positions under `riskmetrics`."""
    days = simulate_days(45, history=40)
    with rigged("riskmetrics") as rig:
        configure_books(rig, books, positions=5)
        with rig.running():
            close_day(rig, [close for day in days[:40] for close in day])
            return statistics.median(close_day(rig, day) for day in days[40:])


def memory_of_ten_books():
    """Return the daemon's largest size in bytes, and its sizes after 5 and after 45 live days."""
    history = 30 * 260
    days = simulate_days(history + 45, history)
    with rigged() as rig:
        configure_books(rig, 10, positions=len(SYMBOLS))
        with rig.running():
            close_day(rig, [close for day in days[:history] for close in day])
            sizes = [rig.memory()]
            for day in days[history:]:
                close_day(rig, day)
                sizes.append(rig.memory())
    return max(sizes), sizes[5], sizes[-1]


def cases():
    few, many = time_of_a_day(100), time_of_a_day(1000)
    yield slower("a day of 1,000 books; of 100", many, few, at_most(11))
    largest, early, late = memory_of_ten_books()
    yield larger("ten books, 30 years: the daemon; its bound", largest, MAX_MEMORY, at_most(1))
    yield larger("the same after 45 days; after 5", late, early, at_most(NOISE))
