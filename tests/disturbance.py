"""Real prices through two daemons, while they are killed and frozen and their Redis is killed."""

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
from tests.processes import Daemons, redis_server, until
from tests.rig import close, event, history, live, stream_entries

KEYS = Keys("main")
FAULTS = ("leader killed", "leader frozen", "Redis killed", "leader paused", "standby killed")
_FEED = '[[feeds]]\nkey = "oil"\nvalues = { symbol = "WTI" }\nfields = { price = "px" }'


@dataclass
class Run:
    results: dict = field(default_factory=dict)
    faults: Counter = field(default_factory=Counter)
    midway: int = 0  # faults that struck while entries were unread
    takeovers: list = field(default_factory=list)  # seconds from a leader's loss to a new one


def entries(seed, days):
    """Pairs of a stream and an entry: history, then closes, and now and then something else."""
    draw, found = random.Random(seed), []
    indices = {name: market.prices(name)[: 300 + days] for name in ("sp500", "nasdaq")}
    for name, prices in indices.items():
        found += [(KEYS.prices, each) for each in history(prices[:300], name)]
    oil = market.prices("wti")
    for at in range(300, 300 + days):
        found.append(("oil", {"date": str(oil.index[at].date()), "px": str(oil.iloc[at])}))
        for name, prices in indices.items():
            found.append((KEYS.prices, *live(prices[at : at + 1], name)))
            day = prices.index[at - draw.randrange(30)]
            rare = (
                close(name, day, prices[day]),
                close(name, day, prices[day] * 0.95),
                close(name, day, "n/a"),
                event("split", day, name, ratio=1.05),
                event("void", day, name),
                event("note", day, name, text="seen"),
            )
            if draw.random() < 0.03:
                found.append((KEYS.prices, draw.choice(rare)))
    return found


def run(folder, sent, flags, seed=0, faults=0):
    """Each fault strikes a moment after its share of the entries has been sent."""
    folder.mkdir()
    (folder / "varmon.toml").write_text(_FEED)
    draw, done = random.Random(seed), Run()
    kinds = draw.sample(FAULTS * -(-faults // len(FAULTS)), faults)
    with redis_server(folder / "redis") as server, Daemons(folder) as daemons:
        redis = connect(server.url)

        def start():
            place = ("--redis", server.url)
            return daemons.start(*flags, "--config", folder / "varmon.toml", place=place)

        pair = [start() for _ in range(2 if faults else 1)]
        for share, kind in zip(np.array_split(range(len(sent)), faults + 1), [*kinds, None]):  # noqa: B905
            until(lambda: all(each.http for each in pair) and any(each.leads() for each in pair))
            pair.sort(key=lambda each: not each.leads())
            writes = redis.pipeline()
            for place in share:
                writes.xadd(*sent[place])
            writes.execute()
            if kind:
                time.sleep(draw.uniform(0, 0.03))
                done.faults[kind] += 1
                done.midway += read_health(redis, KEYS).backlog > 0
                _strike(kind, pair, server, start, done.takeovers)
                redis.connection_pool.disconnect()

        until(lambda: read_health(redis, KEYS).progress.consumed >= len(sent), 1800)
        done.results = _results(redis, pair[0])
    return done


def _strike(kind, pair, server, start, takeovers):
    leader, standby = pair
    began = time.monotonic()
    if kind == "Redis killed":
        server.kill()
        server.start()
    elif kind == "standby killed":
        standby.stop(signal.SIGKILL)
        pair[1] = start()
    elif kind == "leader paused":  # for less than its lease
        leader.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        leader.process.send_signal(signal.SIGCONT)
    else:
        leader.process.send_signal(signal.SIGKILL if kind == "leader killed" else signal.SIGSTOP)
        until(lambda: standby.samples("varmon_leader")[0].value)
        takeovers.append(time.monotonic() - began)
        leader.process.send_signal(signal.SIGCONT)
        if kind == "leader killed":
            pair[0] = start()


def _results(redis, daemon):
    """The feed's entries fall among the others by chance, so each set is in its own order."""
    found = {"ledger": daemon.call("export").stdout.splitlines()}
    for name in ("forecasts", "alerts", "rejected"):
        output = (each | {"id": ""} for each in stream_entries(redis, getattr(KEYS, name)))
        found[name] = sorted(output, key=lambda each: each["symbol"] == "WTI")
    pulse = read_health(redis, KEYS)
    return found | {"counts": [pulse.progress.events, pulse.progress.rejected, pulse.lost]}
