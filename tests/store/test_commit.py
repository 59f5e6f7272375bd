"""A commit happens whole, once, and only for the leader."""

import pytest
from redis import ResponseError

from monitor.errors import ServiceError
from monitor.store import streams
from monitor.store.connection.client import connect
from monitor.store.lease import Lease
from monitor.store.snapshot import FORMAT, read_health
from monitor.store.writes import DeposedError
from tests import market
from tests.rig import Rig, contents, history, live

PRICES = market.prices()[:40]


def pending(rig):
    rig.add(live(PRICES))
    (changes,) = rig.desk.apply(rig.read())
    return changes


def test_a_commit_sent_twice_lands_once(redis):
    rig = Rig(redis)
    rig.commit(changes := pending(rig))
    with pytest.raises(DeposedError):
        rig.commit(changes)
    assert len(rig.output("forecasts")) == 10


def test_a_leader_that_was_replaced_can_neither_commit_nor_renew(redis):
    rig = Rig(redis)
    changes, successor = pending(rig), Lease(redis, rig.keys)
    assert not successor.acquire()
    redis.delete(rig.keys.leader)  # as when the lease runs out
    assert successor.acquire()
    with pytest.raises(DeposedError):
        rig.commit(changes)
    assert (rig.lease.renew(), successor.renew()) == (False, True)
    rig.lease.release()
    assert read_health(redis, rig.keys).leader


def test_a_server_that_lost_a_commit_which_moved_no_cursor_takes_no_later_one(redis):
    """As a replica does that takes over between two symbols of a load."""
    rig = Rig(redis)
    rig.add([*history(PRICES, "A")[:-1], *history(PRICES, "B")])
    work = rig.desk.apply(rig.read())
    rig.commit(next(work))
    replicated = {key: redis.dump(key) for key in redis.scan_iter(rig.keys.key_for("*"))}
    rig.commit(lost := next(work))
    assert (lost.unstaged, lost.progress, rig.lease.renew()) == (["A"], None, True)
    redis.delete(*redis.scan_iter(rig.keys.key_for("*")))
    for key, value in replicated.items():
        redis.restore(key, 0, value)
    with pytest.raises(DeposedError):
        rig.commit(next(work))
    assert not rig.lease.renew()


def test_a_key_of_the_wrong_type_leaves_nothing_written(redis):
    rig = Rig(redis)
    changes = pending(rig)
    redis.set(rig.keys.forecasts, "someone else's")
    before = contents(redis, rig.keys)
    with pytest.raises(ResponseError, match="is a string, not a stream"):
        rig.commit(changes)
    assert contents(redis, rig.keys) == before


@pytest.mark.parametrize(
    "hindrance", ["CONFIG SET maxmemory 1", "ACL SETUSER default -xadd"], ids=["full", "ACL"]
)
def test_a_server_that_refuses_leaves_nothing_written(users_redis, hindrance):
    redis = connect(users_redis.url)
    rig = Rig(redis)
    changes = pending(rig)
    before = contents(redis, rig.keys)
    redis.execute_command(*hindrance.split())
    with pytest.raises(ResponseError):
        rig.commit(changes)
    assert contents(redis, rig.keys) == before


def test_trimming_spares_unread_input_and_the_backlog_stays_right(redis):
    rig = Rig(redis).feed(live(PRICES[:30]))
    rig.add(live(PRICES[30:]))
    streams.trim(redis, rig.keys)
    assert redis.xlen(rig.keys.prices) == 11
    assert read_health(redis, rig.keys).backlog == 10
    assert rig.feed([]).instrument().count == 39
    assert read_health(redis, rig.keys).backlog == 0


def test_more_rows_than_lua_can_unpack_go_in_one_commit(redis):
    oil = market.prices("wti")
    rig = Rig(redis, ("riskmetrics",), (0.99,)).feed(history(oil))
    assert len(rig.ledger()) == len(oil) - 31 > 8000


@pytest.mark.parametrize(
    "options", ["protocol=3", "decode_responses=True", "legacy_responses=false"]
)
def test_options_in_the_url_change_nothing(server_url, options):
    rig = Rig(connect(f"{server_url}?{options}")).feed([*live(PRICES), {b"\xff": b"\xff"}])
    assert (rig.instrument().count, read_health(rig.redis, rig.keys).backlog) == (39, 0)


def test_a_desk_in_a_newer_format_is_refused(redis):
    rig = Rig(redis)
    redis.hset(rig.keys.meta, "format", FORMAT + 1)
    with pytest.raises(ServiceError, match=rf"format {FORMAT + 1}.*upgrade varmon"):
        rig.restart()
