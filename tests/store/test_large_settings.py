"""A number in the settings is either refused at once, or can be committed."""

import pytest
from redis import ResponseError

from monitor import InputError
from monitor.desk.config import ModelSettings, Retention
from monitor.files.config_file import ConfigFile
from monitor.store.commit import encode_changes
from monitor.store.connection.client import connect
from monitor.store.writes import Writes
from tests import market
from tests.rig import Rig, contents, live

LONGEST_STREAM = 9_223_372_036_854_775_807  # This is the largest signed integer of 64 bits.
PRICES = market.prices()[:40]


def read(tmp_path, text):
    (tmp_path / "varmon.toml").write_text(text)
    file = ConfigFile.read(tmp_path / "varmon.toml")
    file.configuration(file.model_settings())
    return file


def uncommitted_closes(rig):
    rig.add(live(PRICES))
    (changes,) = rig.desk.apply(rig.read())
    return changes


@pytest.mark.parametrize("stream", ["forecasts", "alerts", "rejected"])
@pytest.mark.parametrize("length", [LONGEST_STREAM + 1, 10**19, 10**40])
def test_a_retention_that_redis_cannot_read_is_refused(tmp_path, stream, length):
    with pytest.raises(InputError, match=f"line 2, retention.{stream}: .* <= {LONGEST_STREAM}"):
        read(tmp_path, f"[retention]\n{stream} = {length}")


@pytest.mark.parametrize("server", ["embedded", pytest.param("own", marks=pytest.mark.slow)])
def test_the_longest_retention_keeps_every_entry(tmp_path, request, redis, server):
    if server == "own":
        redis = connect(request.getfixturevalue("users_redis").url)
    retention = read(tmp_path, f"retention.forecasts = {LONGEST_STREAM}").retention
    rig = Rig(redis)
    changes = uncommitted_closes(rig)
    rig.lease.commit(encode_changes(rig.keys, changes, retention))
    assert len(rig.output("forecasts")) == len(changes.forecasts) > 0


@pytest.mark.parametrize("length", [LONGEST_STREAM + 1, 9_223_372_037 * 10**9, 10**19, -1, 1.5])
def test_the_script_refuses_a_bad_retention_before_it_writes(redis, length):
    rig = Rig(redis)
    changes = uncommitted_closes(rig)
    before = contents(redis, rig.keys)
    with pytest.raises(ResponseError, match=f"forecasts cannot keep {length} entries"):
        rig.lease.commit(encode_changes(rig.keys, changes, Retention(forecasts=length)))
    assert contents(redis, rig.keys) == before


def test_the_script_refuses_a_command_that_is_too_long_before_it_writes(redis):
    rig = Rig(redis)
    writes = Writes(rig.keys)
    writes.add("list", "RPUSH", rig.keys.ledger("X"), "row")
    writes.add("list", "RPUSH", rig.keys.ledger("X"), *["row"] * 9000)
    with pytest.raises(ResponseError, match="too many arguments for RPUSH"):
        rig.lease.commit(writes)
    assert not redis.exists(rig.keys.ledger("X"))


def test_refit_every_is_bounded_even_if_no_model_uses_it(redis):
    models = ("riskmetrics:refit=5",)
    with pytest.raises(InputError, match="refit_every is a number of closes, from 1 to"):
        ModelSettings(models, refit_every=2**64).check()

    largest = ModelSettings(models, refit_every=2**64 - 1)
    largest.check()
    rig = Rig(redis)
    rig.configuration = ConfigFile().configuration(largest)
    rig.restart()
    assert rig.feed(live(PRICES)).instrument().settings == largest


@pytest.mark.parametrize(
    "number",
    ["1" + "0" * 40, "1" + "0" * 400, "1" + "0" * 5000, "inf", "nan"],
    ids=lambda text: f"{text[:3]}-{len(text)}",
)
@pytest.mark.parametrize(
    "setting",
    [
        "levels = [{}]",
        "refit_every = {}",
        "refit_delay = {}",
        "retention.alerts = {}",
        "instruments.X.multiplier = {}",
        "intraday.warning = {}",
        "intraday.grace_minutes = {}",
        "intraday.stale_hours = {}",
        "books.B.limit = {}",
        "books.B.deadline_hours = {}",
        "books.B.positions.X = {}",
    ],
)
def test_every_stored_number_has_a_bound(tmp_path, setting, number):
    with pytest.raises(InputError, match=r"varmon\.toml"):
        read(tmp_path, setting.format(number))
