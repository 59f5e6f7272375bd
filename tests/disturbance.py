"""Real prices and a book, sent through two daemons while faults strike them and their Redis."""

import random
import signal
import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from monitor.store.connection.client import connect
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health
from tests import market
from tests.books.desk import position
from tests.forking import STEP_CLOCK_BACK, STEP_CLOCK_FORWARD
from tests.processes import Daemons, redis_server, until
from tests.rig import close, event, history, live, send, stream_entries, tagged

KEYS = Keys("main")
FAULTS = (
    "leader killed",
    "leader frozen",
    "leader paused",
    "standby killed",
    "Redis killed",
    "load cut",
    "leader's clock stepped",
    "id ahead",
)
_INDICES = ("sp500", "nasdaq")
_HISTORY_DAYS = 300
_CUT_LOAD_SIZE = 30
# The prices are decades old, so only a very long deadline makes the book wait for both closes
# however long a fault holds the second one up.
_CONFIGURATION = """
[[feeds]]
key = "oil"
values = { symbol = "WTI" }
fields = { price = "px" }

[books.B]
limit = 3000
deadline_hours = 1000000
"""


@dataclass
class Run:
    results: dict = field(default_factory=dict)
    faults: Counter = field(default_factory=Counter)
    midway: int = 0  # This many faults struck while entries were unread.
    takeovers: list = field(default_factory=list)  # Each is the seconds that a takeover took.
    fault_alerts: Counter = field(default_factory=Counter)  # These report clocks and cut loads.


def entries(seed, days):
    """Return pairs of a stream and an entry: history, then closes, and now and then others."""
    generator = random.Random(seed)
    indices = {name: market.prices(name)[: _HISTORY_DAYS + days] for name in _INDICES}
    dates, oil = indices["sp500"].index, market.prices("wti")
    past = [
        entry for name, prices in indices.items() for entry in history(prices[:_HISTORY_DAYS], name)
    ]
    held = [position(name, dates[0], 40) | {"history": "1"} for name in indices]
    pairs = [(KEYS.prices, entry) for entry in (*tagged(past, "past"), *held, {"type": "loaded"})]
    for index in range(_HISTORY_DAYS, len(dates)):
        pairs.append(("oil", {"date": str(oil.index[index].date()), "px": str(oil.iloc[index])}))
        if generator.random() < 0.05:
            day, quantity = dates[index - generator.randint(1, 3)], generator.randint(-40, 60)
            pairs.append((KEYS.prices, position(generator.choice(_INDICES), day, quantity)))
        for name, prices in indices.items():
            pairs.append((KEYS.prices, *live(prices[index : index + 1], name)))
        if generator.random() < 0.06:
            name, day = generator.choice(_INDICES), dates[index - generator.randrange(30)]
            price = indices[name][day]
            rare = (
                close(name, day, price),
                close(name, day, price * 0.95),
                close(name, day, "n/a"),
                event("split", day, name, ratio=1.05),
                event("roll", day, name, gap=5),
                event("void", day, name),
                event("note", day, name, text="seen"),
            )
            pairs.append((KEYS.prices, generator.choice(rare)))
    return pairs


def run(folder, sent, flags, seed=0, faults=0):
    """Send the entries in equal shares, let a fault strike just after each, and return a `Run`."""
    folder.mkdir()
    (folder / "varmon.toml").write_text(_CONFIGURATION)
    generator, outcome = random.Random(seed), Run()
    shares = np.array_split(range(len(sent)), faults + 1)
    with redis_server(folder / "redis") as server, Daemons(folder) as daemons:
        redis = connect(server.url)

        def start():
            place = ("--redis", server.url)
            return daemons.start(*flags, "--config", folder / "varmon.toml", place=place)

        pair = [start() for _ in range(2 if faults else 1)]
        for share, kind in zip(shares, [*_draw_faults(generator, faults), None], strict=True):
            until(lambda: all(d.http for d in pair) and any(d.leads() for d in pair))
            pair.sort(key=lambda daemon: not daemon.leads())
            writes = redis.pipeline()
            for index in share:
                writes.xadd(*sent[index])
            writes.execute()
            if kind:
                time.sleep(generator.uniform(0, 0.03))
                outcome.faults[kind] += 1
                outcome.midway += read_health(redis, KEYS).backlog > 0
                _strike(kind, pair, server, redis, start, outcome)
                redis.connection_pool.disconnect()

        expected = len(sent) + _CUT_LOAD_SIZE * outcome.faults["load cut"]
        until(lambda: _count_applied(redis) >= expected, 1800)
        _collect_results(redis, pair[0], outcome)
    return outcome


def _draw_faults(generator, count):
    """Return `count` faults, with each kind about as often as the others.

    After one id in the future, all later ids are in the future too. So that kind strikes only in
    the second half, and the first half has ordinary ids.
    """
    kinds = generator.sample(FAULTS * -(-count // len(FAULTS)), count)
    others = [kind for kind in kinds if kind != "id ahead"]
    second_half = others[count // 2 :] + ["id ahead"] * (count - len(others))
    return others[: count // 2] + generator.sample(second_half, len(second_half))


def _strike(kind, pair, server, redis, start, outcome):
    leader, standby = pair
    began, number = time.monotonic(), outcome.faults[kind]
    if kind == "Redis killed":
        server.kill()
        server.start()
    elif kind == "standby killed":
        standby.stop(signal.SIGKILL)
        pair[1] = start()
    elif kind == "leader paused":  # The pause is shorter than the lease.
        leader.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        leader.process.send_signal(signal.SIGCONT)
    elif kind == "load cut":
        # This is what a killed `varmon load` leaves. Its prices would spoil every result.
        wrong = market.prices()[: _CUT_LOAD_SIZE // 2] * 3
        load = tagged(history(wrong, "sp500") + history(wrong, f"NEW{number}"), f"cut-{number}")
        send(redis, KEYS.prices, load[:-1])
    elif kind == "leader's clock stepped":
        step, back = (STEP_CLOCK_BACK, STEP_CLOCK_FORWARD)[:: 1 if number % 2 else -1]
        leader.process.send_signal(step)
        time.sleep(1.5)  # The daemon compares the clocks once a second.
        leader.process.send_signal(back)
    elif kind == "id ahead":
        future = (time.time() + 86400 * number) * 1000
        redis.xadd(KEYS.prices, {"type": "clock"}, f"{future:.0f}-0")
    else:
        leader.process.send_signal(signal.SIGKILL if kind == "leader killed" else signal.SIGSTOP)
        until(lambda: standby.samples("varmon_leader")[0].value)
        outcome.takeovers.append(time.monotonic() - began)
        leader.process.send_signal(signal.SIGCONT)
        if kind == "leader killed":
            pair[0] = start()


def _count_applied(redis):
    progress = read_health(redis, KEYS).progress
    return progress.consumed - progress.events.get("clock", 0)


def _collect_results(redis, daemon, outcome):
    """Fill in what the desk has stored and published, apart from its reports of the faults.

    The feed's entries fall among the others by chance, so the output is put in order of subject.
    """
    daemon.call("status", "--wait")
    results = outcome.results
    results["ledger"] = daemon.call("export").stdout.splitlines()
    results["book's ledger"] = daemon.call("export", "--book", "B").stdout.splitlines()
    for name in ("forecasts", "alerts", "rejected"):
        output = (entry | {"id": ""} for entry in stream_entries(redis, getattr(KEYS, name)))
        results[name] = sorted(output, key=lambda entry: entry.get("symbol", ""))
    kinds = ("clock", "load")
    outcome.fault_alerts.update(a["kind"] for a in results["alerts"] if a["kind"] in kinds)
    results["alerts"] = [alert for alert in results["alerts"] if alert["kind"] not in kinds]

    health = read_health(redis, KEYS)
    events = health.progress.events | {"clock": 0}
    events["history"] -= _CUT_LOAD_SIZE * outcome.faults["load cut"]
    results["counts"] = [events, health.progress.rejected, health.lost]
