"""The time of a scrape of a large desk, beside prometheus-client rendering as many bare samples.

One real series goes through a real daemon with the default models. Its stored head is then copied
under 5,000 names, which is all that a scrape or the front page reads.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import timeit
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import msgspec
from arch.data import sp500
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from monitor.store.connection import connect
from monitor.store.embedded import stored_url
from monitor.store.keys import Keys
from monitor.store.snapshot import read_head

SYMBOLS = 5000
VARMON = (sys.executable, "-m", "monitor")
KEYS = Keys("main")


@contextmanager
def daemon(place, *flags):
    """Yields its HTTP address, once it leads."""
    command = [*VARMON, "run", "--listen", "127.0.0.1:0", *place, *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            log = ""
            while "leading" not in log:
                log += process.stderr.readline() or sys.exit(log)
            yield re.search(r"http://\S+", log)[0]
        finally:
            process.terminate()


def fill(folder, place):
    sp500.load()["Close"].to_csv(folder / "S0.csv")
    with daemon(place):
        load = [*VARMON, "load", folder / "S0.csv", "--live", "--wait", *place]
        subprocess.run(load, check=True, stdout=subprocess.DEVNULL)
        redis = connect(stored_url(folder))
        head = read_head(redis, KEYS, "S0")
        copies = (msgspec.structs.replace(head, symbol=f"S{n}") for n in range(SYMBOLS))
        redis.hset(KEYS.heads, mapping={h.symbol: msgspec.msgpack.encode(h) for h in copies})
        writes = redis.pipeline()
        redis.ltrim(KEYS.ledger("S0"), -250, -1)  # all that a scrape reads of a ledger
        for n in range(1, SYMBOLS):
            writes.copy(KEYS.ledger("S0"), KEYS.ledger(f"S{n}"))
        writes.execute()


def fetch(url):
    request = urllib.request.Request(url)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
        return reply.read()


def slowest(action):
    return max(timeit.repeat(action, "gc.enable()", repeat=5, number=1))


def bare(samples):
    registry = CollectorRegistry()
    gauge = Gauge("bare", "", ["desk", "symbol", "model", "level"], registry=registry)
    for n in range(samples):
        gauge.labels("main", f"S{n}", "gjr-t", "0.99").set(n / 7)
    return slowest(lambda: generate_latest(registry))


def main():
    for name in [name for name in os.environ if name.startswith("VARMON_")]:
        del os.environ[name]  # one could lead to a real desk
    with tempfile.TemporaryDirectory() as name:
        place = ("--data-dir", name, "--desk", "main", "--config", Path(name, "empty.toml"))
        place[-1].touch()
        fill(Path(name), place)
        print(f"{SYMBOLS:,} symbols, the slowest of 5")
        for label, flags in (("default", ()), ("all", ("--challenger-symbols", str(SYMBOLS)))):
            with daemon(place, *flags) as url:
                start = time.perf_counter()
                samples = fetch(f"{url}metrics").count(b"\nvarmon_")
                first = time.perf_counter() - start
                ours, peer = slowest(lambda url=url: fetch(f"{url}metrics")), bare(samples)
                print(
                    f"challengers {label:<8}{samples:>8,} samples {ours:.2f} s, "
                    f"{ours / peer:.1f}x the bare client; the very first {first:.2f} s"
                )
                page = slowest(lambda url=url: fetch(url))
        print(f"the front page {page:.2f} s")


if __name__ == "__main__":
    main()
