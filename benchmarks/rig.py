"""A real desk to measure: the embedded server with its durable commits, and `varmon run`."""

import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import msgspec

from benchmarks.peer import PRICES
from monitor.desk.events import Close, Loaded
from monitor.store import streams
from monitor.store.connection.client import connect
from monitor.store.connection.embedded import EmbeddedServer
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health, read_instrument

KEYS = Keys("main")
VARMON = (sys.executable, "-m", "monitor")
# One of varmon's variables could lead to a real desk.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("VARMON_")}

_CLOSES = list(zip(PRICES.index.date, PRICES.tolist(), strict=True))
_PATIENCE = 1800  # seconds


def close(symbol, count, is_history=False):
    """The S&P 500's close that ends its first `count` returns."""
    return Close(symbol, *_CLOSES[count], is_history)


def until(condition, pause=0.005):
    deadline = time.monotonic() + _PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return reply.read()


class Rig:
    def __init__(self, folder, url, models):
        self.url, self.redis = url, connect(url)
        self.counts = {}  # of each symbol's returns
        self._log = folder / "log"
        self._models = [flag for model in models for flag in ("--model", model)]
        self.configuration = folder / "varmon.toml"
        self.configuration.touch()
        self.place = ("--data-dir", folder, "--config", self.configuration)
        # Copying symbols makes the file grow at a rate that would have it rewritten all the time.
        self.redis.config_set("auto-aof-rewrite-percentage", 0)

    @contextmanager
    def running(self, *flags):
        """Yields the daemon's HTTP address, once it leads."""
        command = [*VARMON, "run", "--listen", "127.0.0.1:0", *self.place, *self._models, *flags]
        with (
            self._log.open("w") as log,
            subprocess.Popen(command, stderr=log, env=ENVIRONMENT) as self._daemon,
        ):
            try:
                until(lambda: "leading" in self._said())
                yield re.search(r"http://\S+", self._said())[0]
            finally:
                self._daemon.terminate()

    def hold(self, symbols):
        """In the book B, a third of them short, from the next start on."""
        lines = (f"{symbol} = {-5 if n % 3 == 0 else 10}\n" for n, symbol in enumerate(symbols))
        self.configuration.write_text("[books.B.positions]\n" + "".join(lines))

    def memory(self):
        """The daemon's resident bytes."""
        return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", str(self._daemon.pid)]))

    def send(self, events):
        """The seconds from sending the first until all are committed."""
        began = time.perf_counter()
        sum(streams.send(self.redis, KEYS, events))
        self.wait()
        return time.perf_counter() - began

    def wait(self):
        until(lambda: self._said() and not read_health(self.redis, KEYS).backlog, 0.015)
        assert not read_health(self.redis, KEYS).progress.rejected

    def load(self, symbol, first, last):
        self.counts[symbol] = last
        return self.send([*(close(symbol, n, True) for n in range(first, last + 1)), Loaded()])

    def next_close(self, symbol):
        self.counts[symbol] += 1
        return close(symbol, self.counts[symbol])

    def close_day(self):
        return self.send([self.next_close(symbol) for symbol in self.counts])

    def instrument(self, symbol):
        return read_instrument(self.redis, KEYS, symbol)

    def fill(self, symbols, counts):
        """With symbols that have these counts of returns in turn.

        One goes through a daemon, and what is stored of it is copied, which spares an hour of fits.
        """
        names = [f"S{n}" for n in range(symbols)]
        with self.running():
            self.load("seed", 0, counts[0])
            for place, count in enumerate(counts):
                self.send([self.next_close("seed") for _ in range(self.counts["seed"], count)])
                self.copy("seed", names[place :: len(counts)])
        self.redis.hdel(KEYS.instruments, "seed")
        self.redis.delete(*KEYS.symbol_keys("seed"))
        self.counts = {name: self.counts[name] for name in names}

    def copy(self, symbol, names):
        """What is stored of it. The next daemon to start will see the copies."""
        head, writes = self.instrument(symbol), self.redis.pipeline(False)
        for name in names:
            copy = msgspec.structs.replace(head, symbol=name)
            writes.hset(KEYS.instruments, name, msgspec.msgpack.encode(copy))
            writes.copy(KEYS.closes(symbol), KEYS.closes(name))
            writes.copy(KEYS.ledger(symbol), KEYS.ledger(name))
            self.counts[name] = head.count
        writes.execute()

    def _said(self):
        said = self._log.read_text()
        assert self._daemon.poll() is None, said
        return said


@contextmanager
def rigged(*models):
    """An empty desk, with these models or the default ones."""
    with tempfile.TemporaryDirectory() as folder:
        (server := EmbeddedServer(Path(folder))).ensure_running()
        try:
            yield Rig(Path(folder), server.url, models)
        finally:
            server.stop()
