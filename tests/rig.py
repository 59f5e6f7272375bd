"""A desk on a real server, driven in the test's own process, one step at a time."""

import uuid
from datetime import date

from monitor.desk.config import Configuration, ModelSettings
from monitor.desk.desk import Desk
from monitor.files.ledger_table import ledger_table
from monitor.products.terms import InstrumentConfig
from monitor.store import reading
from monitor.store.archive import RedisArchive
from monitor.store.commit import encode_changes
from monitor.store.keys import Keys
from monitor.store.lease import Lease
from monitor.store.snapshot import read_state, read_status

TODAY = date(2020, 1, 1)
ID = object()  # the key under which an entry may be given its id
QUICK_MODELS = ("riskmetrics", "garch-t:window=60,refit=10", "hs:window=40")


def close(symbol, day, price, **more):
    return {"symbol": symbol, "date": str(day)[:10], "price": str(price), **more}


def tick(time, price, symbol="X"):
    return {"symbol": symbol, "time": str(time), "price": str(price)}


def event(kind, day=None, symbol="X", **more):
    return {"type": kind, "symbol": symbol, **({"date": str(day)[:10]} if day else {}), **more}


def send(redis, key, entries):
    writes = redis.pipeline()
    for fields in entries:
        writes.xadd(key, {name: v for name, v in fields.items() if name != ID}, fields.get(ID, "*"))
    writes.execute()


def live(series, symbol="X"):
    return [close(symbol, day, price) for day, price in series.items()]


def history(series, symbol="X"):
    return [*(fields | {"history": "1"} for fields in live(series, symbol)), {"type": "loaded"}]


def tagged(entries, load_id):
    """Return history as `varmon load` sends it. Any `loaded` entry in `entries` is replaced."""
    closes = [fields | {"load_id": load_id} for fields in entries if "price" in fields]
    return [*closes, {"type": "loaded", "load_id": load_id, "load_size": len(closes)}]


class Rig:
    def __init__(
        self, redis, models=QUICK_MODELS, levels=(0.99, 0.975), returns=None, keys=None, **more
    ):
        self.redis, self.keys = redis, keys or Keys(uuid.uuid4().hex)
        self.lease = Lease(redis, self.keys)
        self.lease.acquire()
        self.configure(models, levels, returns, **more)

    def configure(
        self, models=QUICK_MODELS, levels=(0.99, 0.975), returns=None, rebuilds=(), **more
    ):
        instruments = {
            symbol: InstrumentConfig(return_type) for symbol, return_type in (returns or {}).items()
        }
        instruments |= more.pop("instruments", {})
        self.configuration = Configuration(ModelSettings(models, levels), instruments, **more)
        self.restart(rebuilds)

    def restart(self, rebuilds=()):
        """Forget everything that is not committed."""
        self.desk = Desk(self.state, RedisArchive(self.redis, self.keys))
        for changes in self.desk.configure(self.configuration, TODAY, rebuilds):
            self.commit(changes)

    def commit(self, changes):
        self.lease.commit(encode_changes(self.keys, changes))

    def add(self, entries):
        send(self.redis, self.keys.prices, entries)

    def read(self, batch=500):
        at = self.state.progress
        found = reading.read(self.redis, self.keys.prices, at.cursor, at.position, batch, 0)
        found = found.rewind_if_replaced(at.cursor, at.position)
        if found.missing or found.starts_again:
            self.desk.miss(found.missing, TODAY, found.starts_again)
            for changes in self.desk.apply([]):
                self.commit(changes)
        return found.entries

    def feed(self, entries, batch=500, clock=None):
        """Add the entries and apply them. `clock` is the leader's `ClockReading`, if any."""
        self.add(entries)
        while unread := self.read(batch):
            for changes in self.desk.apply(unread, clock):
                self.commit(changes)
        return self

    @property
    def state(self):
        return read_state(self.redis, self.keys)

    def instrument(self, symbol="X"):
        return self.state.instrument(symbol)

    def ledger(self, symbol="X"):
        return ledger_table(symbol, RedisArchive(self.redis, self.keys).ledger(symbol))

    def official(self, symbol="X"):
        model, level = self.configuration.settings.forecast_keys[0]
        ledger = self.ledger(symbol)
        return ledger[(ledger["model"] == model) & (ledger["level"] == level)].set_index("date")

    def book(self, name="B"):
        return next(each for each in read_status(self.redis, self.keys).books if each.book == name)

    def book_ledger(self, name="B"):
        return ledger_table(name, RedisArchive(self.redis, self.keys).book_ledger(name))

    def tomorrow(self, symbol="X"):
        return [(each.var, each.es, each.sigma) for each in self.instrument(symbol).forecasts]

    def output(self, stream, kind=None):
        return [
            e
            for e in stream_entries(self.redis, getattr(self.keys, stream))
            if kind in (None, e.get("kind"))
        ]


def stream_entries(redis, key):
    return [
        {name.decode(errors="replace"): v.decode(errors="replace") for name, v in fields.items()}
        for _, fields in redis.xrange(key)
    ]


def contents(redis, keys):
    """Every key of a desk, less what belongs to its daemon."""
    readers = {
        b"string": redis.get,
        b"list": lambda key: redis.lrange(key, 0, -1),
        b"hash": lambda key: redis.hgetall(key) | {b"token": b"", b"commits": b"", b"trouble": b""},
        b"stream": lambda key: (redis.xrange(key), reading.read_extent(redis, key)),
    }
    found = {key.decode() for key in redis.scan_iter(keys.key_for("*"), 10_000)} - {keys.leader}
    return {keys.name_of(key): readers[redis.type(key)](key) for key in found}
