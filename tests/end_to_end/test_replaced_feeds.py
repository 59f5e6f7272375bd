"""A feed's stream that is deleted, made again or rolled back, with and without a restart."""

from dataclasses import dataclass

import msgspec
import pytest

from monitor.store.archive import RedisArchive
from monitor.store.bookmark import Bookmark, Break, find_break, first_bookmark
from monitor.store.connection.client import connect
from monitor.store.keys import Keys
from monitor.store.reading import read
from monitor.store.snapshot import read_health
from tests import market
from tests.processes import until
from tests.rig import ID, live, send, stream_entries

KEYS = Keys("main")
PRICES = market.prices()["2008"]
OLD_IDS = range(1010, 1210, 10)


@dataclass(frozen=True)
class Case:
    """A stream of 20 closes with `OLD_IDS`, which is replaced by one with later closes."""

    new_ids: range
    trimmed: int = 0  # This many entries are trimmed from the new stream before they can be read.


CASES = {
    "shorter": Case(range(1, 6)),
    "as-long": Case(range(1, 21)),
    "longer": Case(range(1, 51)),
    "passes-the-cursor": Case(range(7, 2807, 70)),
    "same-ids": Case(OLD_IDS),
    "same-ids-and-more": Case(range(1010, 1410, 10)),
    "higher": Case(range(5000, 5030)),
    "lower-and-trimmed": Case(range(1, 31), trimmed=4),
}


def add(writes, key, ids, first_close):
    closes = live(PRICES[first_close : first_close + len(ids)], key)
    for entry_id, fields in zip(ids, closes, strict=True):
        writes.xadd(key, fields, f"{entry_id}-0")


def replace_streams(redis, moment):
    writes = redis.pipeline()
    for name, case in CASES.items():
        key = f"{name}/{moment}"
        add(writes.delete(key), key, case.new_ids, len(OLD_IDS))
        writes.xtrim(key, len(case.new_ids) - case.trimmed, approximate=False)
    writes.execute()


def test_a_new_stream_is_read_once_and_reported_once(daemons, users_redis, tmp_path):
    redis = connect(users_redis.url)
    redis.config_set("appendfsync", "no")
    # These are all that the manual says a feed's user needs.
    redis.execute_command("ACL", "SETUSER", "reader", "on", ">word", "%R~*", "+xread", "+xinfo")
    source_url = f"redis://reader:word@127.0.0.1:{users_redis.port}"
    cases = {
        f"{name}/{moment}": case
        for name, case in CASES.items()
        for moment in ("running", "after-a-gap", "stopped")
    }
    config = tmp_path / "varmon.toml"
    config.write_text("".join(f'[[feeds]]\nkey="{key}"\nredis="{source_url}"\n' for key in cases))

    def start():
        return daemons.start(
            "--model", "hs", "--config", config, place=("--redis", users_redis.url)
        )

    def wait_for_entries(count):
        until(lambda: read_health(redis, KEYS).progress.consumed >= count, 60)

    for key in cases:
        add(redis, key, OLD_IDS, 0)
    old_count = len(cases) * len(OLD_IDS)
    new_count = sum(len(case.new_ids) - case.trimmed for case in CASES.values())
    daemon = start()
    wait_for_entries(old_count)
    redis.delete(*(f"{name}/after-a-gap" for name in CASES))
    until(lambda: read_health(redis, KEYS).lost == len(CASES))
    replace_streams(redis, "running")
    replace_streams(redis, "after-a-gap")
    wait_for_entries(old_count + 2 * new_count)
    daemon.stop()
    replace_streams(redis, "stopped")
    daemon = start()
    for key, case in cases.items():
        add(redis, key, [case.new_ids[-1] + 1], len(OLD_IDS) + len(case.new_ids))
    total = old_count + 3 * new_count + len(cases)
    wait_for_entries(total)
    daemon.stop()

    health = read_health(redis, KEYS)
    assert (health.progress.events, health.backlog) == ({"close": total}, 0)
    alerts = [alert for alert in stream_entries(redis, KEYS.alerts) if alert["kind"] == "loss"]
    for key, case in cases.items():
        expected = [*PRICES[:20], *PRICES[20 + case.trimmed : 21 + len(case.new_ids)]]
        assert RedisArchive(redis, KEYS).closes(key).prices.tolist() == expected
        replaced, *others = (alert for alert in alerts if alert["stream"] == key)
        assert "was deleted or replaced" in replaced["message"]
        assert [int(alert["entries"]) for alert in others] == ([4] if case.trimmed else [])
        assert health.feeds[key].lost == 1 + case.trimmed


def test_a_cursor_of_format_2_that_is_stuck_above_a_new_stream_recovers(
    daemons, server_url, redis, keys, tmp_path
):
    key = f"feed-{keys.desk}"
    add(redis, key, range(1, 31), 0)
    stuck = {"id": "1200-0", "position": 30, "lost": 11, "key": key}
    redis.hset(keys.feeds, key, msgspec.json.encode(stuck))
    (tmp_path / "varmon.toml").write_text(f'feeds = [{{key = "{key}"}}]')
    place = ("--redis", server_url, "--desk", keys.desk)
    daemons.start("--model", "hs", "--config", tmp_path / "varmon.toml", place=place)
    until(lambda: read_health(redis, keys).progress.consumed == 30, 60)


def read_to_end(redis, key):
    send(redis, key, [{ID: f"{number}-0", "n": number} for number in range(1, 101)])
    return Bookmark("0-0", 0, key=key).after(read(redis, key, "0-0", 0, 500, 0).entries)


@pytest.mark.parametrize("later_ids", [[], [200], range(200, 300)])
def test_a_stream_that_lost_its_end_in_a_failover_is_not_read_twice(redis, keys, later_ids):
    key = f"feed-{keys.desk}"
    bookmark = read_to_end(redis, key)
    redis.delete(key)
    send(redis, key, [{ID: f"{number}-0", "n": number} for number in [*range(1, 78), *later_ids]])
    redis.xtrim(key, minid="30-0", approximate=False)
    kind, resumed = find_break(redis, bookmark)
    assert (kind, resumed.id, resumed.position) == (Break.ROLLED_BACK, "77-0", 77)
    assert find_break(redis, resumed) is None


@pytest.mark.parametrize("last_kept", [100, 97])
def test_a_copy_of_the_streams_end_is_not_read_twice(redis, keys, last_kept):
    key = f"feed-{keys.desk}"
    bookmark = read_to_end(redis, key)
    redis.delete(key)
    send(redis, key, [{ID: f"{number}-0", "n": number} for number in range(90, last_kept + 1)])
    _, resumed = find_break(redis, bookmark) or (None, bookmark)
    assert (resumed.id, find_break(redis, resumed)) == (f"{last_kept}-0", None)


@pytest.mark.parametrize(
    "command", ["XTRIM {} MAXLEN 0", "XTRIM {} MAXLEN 1", "XTRIM {} MAXLEN 9", "XDEL {} 100-0 50-0"]
)
@pytest.mark.parametrize("has_grown", [False, True])
def test_removing_entries_that_were_read_is_no_break(redis, keys, command, has_grown):
    key = f"feed-{keys.desk}"
    bookmarks = [read_to_end(redis, key), first_bookmark(redis, key, skip_existing=True)]
    if has_grown:
        redis.xadd(key, {"n": 101})
    redis.execute_command(*command.format(key).split())
    bookmarks.append(first_bookmark(redis, key, skip_existing=True))
    assert [find_break(redis, bookmark) for bookmark in bookmarks] == [None] * 3


@pytest.mark.parametrize("last_shared", [99, 96])
def test_new_entries_below_the_cursor_are_read_after_a_shared_start(redis, keys, last_shared):
    key = f"feed-{keys.desk}"
    bookmark = read_to_end(redis, key)
    redis.delete(key)
    send(redis, key, [{ID: f"{number}-0", "n": number} for number in range(1, last_shared + 1)])
    new_ids = [f"{last_shared}-{sequence}" for sequence in (1, 2, 3)]
    send(redis, key, [{ID: entry_id, "n": "new"} for entry_id in new_ids])
    _, resumed = find_break(redis, bookmark)
    batch = read(redis, key, resumed.id, resumed.position, 500, 0)
    assert ([entry.id for entry in batch.entries], batch.missing) == (new_ids, 0)
