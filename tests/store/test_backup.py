"""A backup is the desk at one moment, and a restore is all of it or nothing."""

import gzip

import pytest

from monitor import InputError
from monitor.store.backup.copying import backup_pieces
from monitor.store.backup.file import read_backup, write_backup
from monitor.store.backup.restore import restore
from monitor.store.connection.client import connect
from monitor.store.snapshot import FORMAT, read_health
from monitor.store.streams import trim
from tests import market
from tests.rig import Rig, close, contents, event, history, live

PRICES = market.prices()["2008-05":"2008-10"]
EVERYTHING = [
    *(entry for symbol in ("X", "a b:{c}", "OLD", "DIFF") for entry in live(PRICES[:100], symbol)),
    event("split", "2008-09-02", ratio=2),
    event("note", "2008-09-15", text="Lehman"),
    event("retire", symbol="OLD"),
    close("X", "never", 1),
    *history(PRICES[:50], "STAGED")[:-1],
]


@pytest.fixture(scope="module")
def rig(redis):
    rig = Rig(redis).feed(EVERYTHING)
    rig.configure(returns={"DIFF": "difference"}, rebuilds=("DIFF",))
    trim(redis, rig.keys)
    rig.add(live(PRICES[100:]))
    return rig


@pytest.fixture(scope="module")
def backup(rig, tmp_path_factory):
    path = tmp_path_factory.mktemp("backup") / "desk.backup"
    write_backup(path, backup_pieces(rig.redis, rig.keys, lambda share: None))
    return path


def test_every_key_moves_to_another_make_of_server_and_the_desk_goes_on(
    rig, backup, users_redis, keys
):
    other = connect(users_redis.url)
    restore(other, keys, read_backup(backup))
    assert contents(other, keys) == contents(rig.redis, rig.keys)
    assert {other.ttl(key) for key in other.scan_iter()} == {-1}
    assert read_health(other, keys).backlog == len(PRICES) - 100
    moved = Rig(other, returns={"DIFF": "difference"}, keys=keys).feed([])
    assert (moved.instrument().count, moved.state.progress.lost) == (len(PRICES) - 1, 0)


def test_what_is_committed_while_it_is_copied_is_in_the_copy(redis, keys):
    rig, steps = Rig(redis).feed(EVERYTHING), iter(range(100, 110))

    def meanwhile(share):
        day = next(steps)
        for symbol in ("X", "DIFF", f"NEW{day}"):
            rig.feed([*live(PRICES[day : day + 1], symbol), close(symbol, "2008-09-02", day)])

    restore(redis, keys, backup_pieces(redis, rig.keys, meanwhile))
    assert next(steps) == 105
    assert contents(redis, keys) == contents(redis, rig.keys)


def test_a_damaged_key_is_left_out_and_named(redis, keys, caplog):
    rig = Rig(redis).feed([*live(PRICES[:5], "X"), *live(PRICES[:5], "Y")])
    redis.set(damaged := rig.keys.ledger("X"), "not a list")
    restore(redis, keys, backup_pieces(redis, rig.keys, lambda share: None))
    assert f"{damaged} is damaged, and is left out" in caplog.text
    redis.delete(damaged)
    assert contents(redis, keys) == contents(redis, rig.keys)


@pytest.mark.parametrize("is_read", [True, False])
def test_a_restore_never_overwrites(redis, backup, is_read):
    taken = Rig(redis)
    (taken.feed if is_read else taken.add)([close("Y", "2024-03-01", 1)])
    before = contents(redis, taken.keys)
    with pytest.raises(InputError, match="never overwrites"):
        restore(redis, taken.keys, read_backup(backup))
    assert contents(redis, taken.keys) == before


def test_nor_what_arrives_while_it_runs(redis, backup, keys):
    def interrupted():
        yield from read_backup(backup)
        redis.xadd(keys.prices, close("Y", "2024-03-01", 1))

    with pytest.raises(InputError, match="never overwrites"):
        restore(redis, keys, interrupted())
    assert list(contents(redis, keys)) == ["prices"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-9], "damaged or cut short"),
        (lambda data: data[:-6] + b"xx" + data[-4:], "damaged or cut short"),
        (lambda data: gzip.compress(gzip.decompress(data)[:-8]), "damaged or cut short"),
        (lambda data: b"date,close\n", "not a varmon backup"),
        (lambda data: gzip.compress(b"varmon backup, format %d\n" % (FORMAT + 1)), "upgrade"),
    ],
)
def test_a_spoilt_file_leaves_nothing_behind(redis, backup, keys, tmp_path, spoil, message):
    (tmp_path / "spoilt").write_bytes(spoil(backup.read_bytes()))
    with pytest.raises(InputError, match=message):
        restore(redis, keys, read_backup(tmp_path / "spoilt"))
    assert contents(redis, keys) == {}
