"""One close, from its XADD to its forecast's entry, beside a bare round trip on the same server."""

import multiprocessing
import time
from contextlib import contextmanager

import numpy as np

from benchmarks.closes import QUIET, SPREAD, SYMBOLS
from benchmarks.harness import at_most, slower
from benchmarks.rig import KEYS, fetch, rigged
from monitor.store.connection.client import connect

ROUNDS, CLOSES = 20, 150
PAUSE = 0.002  # between two, so that each meets a reader that is waiting for it
THERE, BACK = "bare:there", "bare:back"


def echo(url):
    redis, cursor = connect(url), "0"
    script = redis.register_script("return redis.call('XADD', KEYS[1], '*', 'symbol', ARGV[1])")
    while True:
        for _, entries in redis.xread({THERE: cursor}, block=1000):
            for cursor, fields in entries:  # noqa: B007
                script([BACK], [fields[b"symbol"]])


def scrape(url, scrapes):
    while True:
        fetch(f"{url}metrics")
        scrapes.value += 1


@contextmanager
def beside(work, *arguments):
    (process := multiprocessing.Process(target=work, args=arguments)).start()
    try:
        yield
        assert process.is_alive()
    finally:
        process.kill()
        process.join()


def trips(redis, there, back, closes):
    cursor = next((last for last, _ in redis.xrevrange(back, count=1)), "0")
    for close in closes:
        time.sleep(PAUSE)
        began = time.perf_counter()
        redis.xadd(there, {"symbol": close.symbol, "date": str(close.date), "price": close.price})
        ((_, ((cursor, answer),)),) = redis.xread({back: cursor}, block=20_000)
        yield time.perf_counter() - began
        assert answer[b"symbol"].decode() == close.symbol


def rounds(rig):
    """The next closes of some symbols, for each round."""
    symbols = list(rig.counts)
    for start in range(0, ROUNDS * CLOSES, CLOSES):
        yield [rig.next_close(symbol) for symbol in symbols[start : start + CLOSES]]


def compared(case, ours, bare, share, bound):
    return slower(
        case, np.quantile(ours, share), np.quantile(bare, share), bound and at_most(bound)
    )


def cases():
    ours, bare, busy = [], [], []
    with rigged() as rig, beside(echo, rig.url):
        rig.fill(SYMBOLS, QUIET)
        with rig.running():
            rig.close_day()
            for closes in rounds(rig):
                bare += trips(rig.redis, THERE, BACK, closes)
                ours += trips(rig.redis, KEYS.prices, KEYS.forecasts, closes)
    yield compared("one close, the median; a bare round trip's", ours, bare, 0.5, 2)
    yield compared("  the 99th percentile of each", ours, bare, 0.99, 3)

    with rigged() as rig:
        rig.fill(SYMBOLS, SPREAD)
        with rig.running() as url:
            rig.close_day()
            with beside(scrape, url, scrapes := multiprocessing.Value("i")):
                for closes in rounds(rig):
                    busy += trips(rig.redis, KEYS.prices, KEYS.forecasts, closes)
                assert scrapes.value
    yield compared("  the median, amid refits and endless scrapes", busy, bare, 0.5, None)
    yield compared("  the 99th percentile then", busy, bare, 0.99, 25)
