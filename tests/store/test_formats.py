"""What a release stored opens whole in this one. formats/ has a desk of each format."""

import gzip
import json
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest

from monitor.desk.config import ModelSettings
from monitor.store.backup.file import read_backup
from monitor.store.backup.restore import restore
from monitor.store.snapshot import FORMAT, read_status
from tests.processes import read_ledger, varmon
from tests.rig import Rig, close, history, live
from tests.store.formats.make import PRICES, STORED


@pytest.fixture(params=range(1, FORMAT + 1))
def said(request, redis, keys):
    """Restores the desk, and gives a reader of what its release said of it."""
    folder = Path(__file__).with_name("formats") / str(request.param)
    restore(redis, keys, read_backup(folder / "desk.backup"))
    assert int(redis.hget(keys.meta, "format")) == request.param
    return lambda name: gzip.decompress((folder / f"{name}.gz").read_bytes()).decode()


def test_its_ledger_and_status_are_what_they_were(said, server_url, redis, keys):
    was = read_ledger(said("ledger.csv"))
    now = read_ledger(varmon("export", "--redis", server_url, "--desk", keys.desk).stdout)
    pd.testing.assert_frame_equal(now[was.columns], was, check_exact=True)

    was = json.loads(said("status.json")) | {"desk": keys.desk, "leader": False}
    now = json.loads(msgspec.json.encode(read_status(redis, keys)))
    records = [was, *was.pop("series"), *(books := was.pop("books"))]
    for old, new in zip(records, [now, *now["series"], *now["books"]], strict=True):
        assert old.items() <= new.items()
    if books:
        now = varmon("export", "--book", "B", "--redis", server_url, "--desk", keys.desk).stdout
        was = read_ledger(said("book.csv"))
        pd.testing.assert_frame_equal(read_ledger(now)[was.columns], was, check_exact=True)


def test_it_goes_on_from_there(said, redis, keys):
    models = ModelSettings().models
    rig = Rig(redis, models, keys=keys).feed(live(PRICES[STORED:270]))
    clean = Rig(redis, models).feed(history(PRICES[:270]))
    np.testing.assert_allclose(rig.tomorrow(), clean.tomorrow(), rtol=1e-3)
    rig.feed([close("X", PRICES.index[260], 99), {"type": "loaded"}])
    assert (rig.state.faults, rig.instrument().faults, rig.instrument("STAGED").count) == (
        {},
        {},
        34,
    )
    assert int(redis.hget(keys.meta, "format")) == FORMAT
    assert not any(mark.fault for mark in rig.state.pending_updates.values())
