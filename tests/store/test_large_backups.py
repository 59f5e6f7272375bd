"""Backups of long streams, which are copied in small pieces while they keep changing."""

import gzip
import tracemalloc

import msgspec
import pytest

from monitor.errors import ServiceError
from monitor.store.backup.copying import backup_pieces
from monitor.store.backup.file import read_backup, write_backup
from monitor.store.backup.restore import restore
from monitor.store.streams import trim
from tests import market
from tests.processes import varmon
from tests.rig import ID, Rig, close, contents, live, send

PRICES = market.prices()[:60]
FILLER = b"x" * 20_000


def peak_bytes(work):
    """Return the most memory that Python's objects took while `work` ran."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def ignore_progress(share):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("stream", ["prices", "rejected"])
def test_neither_a_backup_nor_a_restore_holds_a_whole_stream(redis, keys, tmp_path, stream):
    source = Rig(redis).keys
    key = getattr(source, stream)
    send(redis, key, [{"text": FILLER}] * 1500)  # These entries have 30 MB.
    path = tmp_path / "backup"
    pieces = backup_pieces(redis, source, ignore_progress)
    assert peak_bytes(lambda: write_backup(path, pieces)) < 28e6
    assert peak_bytes(lambda: restore(redis, keys, read_backup(path))) < 28e6
    assert contents(redis, keys) == contents(redis, source)
    redis.delete(key, getattr(keys, stream))


@pytest.mark.slow
def test_a_backup_of_format_2_with_all_its_input_in_one_piece_is_restored_in_parts(
    redis, keys, tmp_path
):
    rows = [[b"%d-0" % number, b"text", FILLER, b"n", b"%d" % number] for number in range(1, 601)]
    pieces = [
        ["prices", "stream", rows, False, "2005-0", 2010],
        ["closes:X", "string", [[FILLER * 60]], False, "", 0],
    ]
    with gzip.open(tmp_path / "backup", "wb", compresslevel=1) as file:
        file.write(b"varmon backup, format 2\n")
        for encoded in map(msgspec.msgpack.encode, pieces):
            file.write(len(encoded).to_bytes(8) + encoded)
        file.write(bytes(8))
    assert peak_bytes(lambda: restore(redis, keys, read_backup(tmp_path / "backup"))) < 8e6
    entries = redis.xrange(keys.prices)
    assert entries == [(row[0], {b"text": FILLER, b"n": row[4]}) for row in rows]
    info = redis.xinfo_stream(keys.prices)
    assert (info["last-generated-id"], info["entries-added"]) == (b"2005-0", 2010)
    assert redis.get(keys.closes("X")) == FILLER * 60
    redis.delete(keys.prices)


def read_and_trim(rig):
    rig.feed(live(PRICES[50:]))
    trim(rig.redis, rig.keys)


def resend_a_rejected_entry(rig):
    rig.redis.xdel(rig.keys.rejected, rig.redis.xrange(rig.keys.rejected)[0][0])


def replace_the_input(rig):
    rig.redis.delete(rig.keys.prices)
    rig.add([fields | {ID: "1-*"} for fields in live(PRICES[50:])])


def delete_the_input(rig):
    rig.redis.delete(rig.keys.prices)


def empty_the_input(rig):
    rig.redis.xtrim(rig.keys.prices, 0, approximate=False)


@pytest.mark.parametrize(
    "change",
    [read_and_trim, resend_a_rejected_entry, replace_the_input, delete_the_input, empty_the_input],
)
def test_a_stream_that_changes_after_it_was_copied_is_restored_as_it_ended(redis, keys, change):
    rig = Rig(redis).feed([*live(PRICES[:20]), close("X", "never", 1), close("X", "nor", 2)])
    rig.add(live(PRICES[20:50]))
    restore(redis, keys, backup_pieces(redis, rig.keys, lambda share: change(rig)))
    assert contents(redis, keys) == contents(redis, rig.keys)


def test_input_that_arrives_during_every_read_is_copied_without_a_gap(redis, keys):
    rig = Rig(redis).feed(live(PRICES[:5]))

    def pieces_amid_input():
        for piece in backup_pieces(redis, rig.keys, ignore_progress):
            yield piece
            if piece.name == "prices" and not piece.last_generated_id:
                rig.add([{"text": FILLER}] * 150 if redis.xlen(rig.keys.prices) < 900 else [])

    restore(redis, keys, pieces_amid_input())
    assert contents(redis, keys) == contents(redis, rig.keys)
    redis.delete(keys.prices, rig.keys.prices)


def test_a_restore_fails_if_the_server_evicts_a_part_of_a_stream(redis, keys):
    rig = Rig(redis)
    rig.add(live(PRICES))

    def pieces_amid_eviction():
        for piece in backup_pieces(redis, rig.keys, ignore_progress):
            yield piece
            if piece.name == "prices" and len(piece.rows) == 10:
                redis.delete(*redis.keys(keys.key_for("restoring:*")))

    with pytest.raises(ServiceError, match="nothing was restored"):
        restore(redis, keys, pieces_amid_eviction())
    assert contents(redis, keys) == {}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["varmon.toml", "held.csv", "token", "data/dump.rdb", "link"])
def test_a_backup_takes_the_place_of_no_input_even_one_that_is_missing(
    redis, server_url, tmp_path, name
):
    keys = Rig(redis).feed(live(PRICES[:5])).keys
    config = 'data_dir = "data"\nhttp_token_file = "token"\nbooks.B.positions = "held.csv"\n'
    (tmp_path / "varmon.toml").write_text(config)
    (tmp_path / "data").mkdir()
    (tmp_path / "link").symlink_to("held.csv")
    place = ("--redis", server_url, "--desk", keys.desk)
    assert "would overwrite" in varmon("backup", name, *place, cwd=tmp_path, status=2).stderr
    assert (tmp_path / "varmon.toml").read_text() == config
