"""Input that leaves its stream unread, and output that must not fill the server."""

import logging

import pytest

from monitor.desk.config import Retention
from monitor.service.desk_log import DeskLog
from monitor.store import reading, streams
from monitor.store.backup.copying import backup_pieces
from monitor.store.commit import encode_changes
from monitor.store.connection.client import connect
from monitor.store.snapshot import read_health
from tests import market
from tests.rig import ID, Rig, live, send

PRICES = market.prices()[:60]


@pytest.mark.parametrize("batch", [3, 500])
@pytest.mark.parametrize(("kept", "lost"), [(40, 0), (30, 0), (23, 7), (0, 30)])
def test_entries_trimmed_unread_are_counted_and_alerted_on_once(redis, kept, lost, batch):
    rig = Rig(redis).feed(live(PRICES[:20]))
    rig.add(live(PRICES[20:50]))
    redis.xtrim(rig.keys.prices, kept, approximate=False)
    rig.feed([], batch).restart()
    rig.feed(live(PRICES[50:]), batch)
    pulse = read_health(redis, rig.keys)
    assert (pulse.lost, pulse.backlog, rig.instrument().count) == (lost, 0, 59 - lost)
    assert [int(each["entries"]) for each in rig.output("alerts", "loss")] == [lost] * bool(lost)


def test_so_is_an_entry_that_is_deleted_from_the_middle(redis):
    rig = Rig(redis)
    rig.add(live(PRICES))
    redis.xdel(rig.keys.prices, redis.xrange(rig.keys.prices)[30][0])
    assert rig.feed([], batch=7).state.progress.lost == 1


def test_a_stream_that_is_deleted_is_a_loss_and_the_desk_reads_its_successor(redis):
    rig = Rig(redis).feed(live(PRICES[:30]))
    redis.delete(rig.keys.prices)
    rig.feed(live(PRICES[30:40])).feed(live(PRICES[40:]))
    (alert,) = rig.output("alerts", "loss")
    assert "deleted or replaced" in alert["message"]
    assert (rig.instrument().count, read_health(redis, rig.keys).backlog) == (59, 0)


def test_the_daemons_own_trimming_is_no_loss(redis):
    rig = Rig(redis)
    for start in range(0, 60, 10):
        rig.feed(live(PRICES[start : start + 10]), batch=4)
        streams.trim(redis, rig.keys)
    assert (rig.state.progress.lost, redis.xlen(rig.keys.prices)) == (0, 1)


def test_large_entries_are_read_in_smaller_batches(redis, keys):
    send(redis, keys.prices, [{"junk": "x" * 1_000_000}] * 2)
    assert reading.read(redis, keys.prices, "0-0", 0, 500, 0).next_batch_size == 15


def test_a_flood_of_bad_entries_fills_neither_redis_nor_the_log(redis, caplog):
    rig, log = Rig(redis), DeskLog()
    rig.add([{"symbol": "X", "price": "junk"}] * 5000)
    with caplog.at_level(logging.INFO):
        while unread := rig.read(100):
            for changes in rig.desk.apply(unread):
                encode_changes(rig.keys, changes, Retention(rejected=200)).commit(
                    redis, rig.lease.token
                )
                log.add(changes)
                log.log_summary()
    assert 200 <= redis.xlen(rig.keys.rejected) <= 300
    assert (rig.state.progress.rejected, len(caplog.records)) == ({"missing_field": 5000}, 1)


def test_a_successor_whose_ids_are_lower_is_read_and_not_trimmed(redis):
    rig = Rig(redis).feed([each | {ID: "9000000000000-*"} for each in live(PRICES[:30])])
    redis.delete(rig.keys.prices)
    rig.add(live(PRICES[30:]))
    streams.trim(redis, rig.keys)
    rig.feed([]).feed([])
    assert (rig.instrument().count, read_health(redis, rig.keys).backlog) == (59, 0)


def test_a_full_server_can_still_be_read_and_backed_up(users_redis):
    rig = Rig(server := connect(users_redis.url)).feed(live(PRICES))
    before = rig.state, list(backup_pieces(server, rig.keys, print))
    server.config_set("maxmemory", 1)
    assert (rig.state, list(backup_pieces(server, rig.keys, print))) == before
    assert len(rig.official()) > 20
