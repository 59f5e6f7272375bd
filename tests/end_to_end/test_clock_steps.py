"""The daemon's periodic jobs and the lease, when the time of day steps back."""

import os

from monitor.store.lease import LEASE_SECONDS, Lease
from tests import market
from tests.processes import until
from tests.rig import live, send

# Python runs this at start-up. Once the file exists, the process sees a time one hour earlier.
_SHIFTED_CLOCK = """
import datetime, os, time

real_time = time.time
time.time = lambda: real_time() - (3600 if os.path.exists({flag!r}) else 0)

class ShiftedDatetime(datetime.datetime):
    __slots__ = ()

    @classmethod
    def now(cls, tz=None):
        return cls.fromtimestamp(time.time(), tz)

import pandas  # Its extension modules need the real class.
datetime.datetime = ShiftedDatetime
"""


def test_the_jobs_go_on_after_the_daemons_clock_steps_back(
    daemons, server_url, redis, keys, tmp_path, monkeypatch
):
    flag = tmp_path / "stepped"
    script = _SHIFTED_CLOCK.format(flag=str(flag))
    (tmp_path / "sitecustomize.py").write_text(script)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    place = ("--redis", server_url, "--desk", keys.desk)
    daemon = daemons.start("--model", "hs", place=place, fresh=True).ready()
    flag.touch()
    send(redis, keys.prices, live(market.prices()[:10]))
    # Only a periodic job trims the input, and one like it renews the lease.
    until(lambda: redis.xlen(keys.prices) == 1, 30)
    assert daemon.leads()


def test_a_dead_leaders_lease_is_not_prolonged_by_a_step_back_of_the_servers_clock(redis, keys):
    assert Lease(redis, keys).acquire()
    redis.expire(keys.leader, 3600 + LEASE_SECONDS)  # A step of one hour has this effect.
    assert not Lease(redis, keys).acquire()
    assert 0 < redis.ttl(keys.leader) <= LEASE_SECONDS
