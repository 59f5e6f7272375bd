"""What becomes of the books of format 2, whose days and FX rescales were wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from monitor.files.config_file import ConfigFile
from monitor.files.ledger_table import ledger_table
from monitor.store.archive import RedisArchive
from monitor.store.backup.file import read_backup
from monitor.store.backup.restore import restore
from tests.books.desk import closes, said
from tests.books.released_desk import BACKUP, CONFIGURATION, LAST_DAY, PRICES, RESCALE_DAY
from tests.rig import Rig, close, stream_entries

LATER_CLOSES = closes(PRICES[LAST_DAY:][1:])
BOOKS = ("german", "loaded", "weekends", "yen")


class Upgrade:
    """Restores the released desk, notes its ledgers, and then starts today's code on it."""

    def __init__(self, redis, keys, folder):
        restore(redis, keys, read_backup(BACKUP))
        assert redis.hget(keys.meta, "format") == b"2"
        self._folder, self._archive = folder, RedisArchive(redis, keys)
        self._old_alerts = len([a for a in stream_entries(redis, keys.alerts) if "book" in a])
        self.released = {name: self.ledger(name) for name in BOOKS}
        configuration = self._read(CONFIGURATION)
        settings, books = configuration.settings, configuration.books
        more = {"instruments": configuration.instruments, "books": books}
        self.rig = Rig(redis, settings.models, settings.levels, keys=keys, **more)

    def state_calendar(self, calendar):
        text = CONFIGURATION.replace("weekends = {", f'weekends = {{ calendar = "{calendar}",')
        self.rig.configuration = self._read(text)
        self.rig.restart()

    def ledger(self, name):
        return ledger_table(name, self._archive.book_ledger(name)).set_index("date")

    def alerts(self, name):
        return [alert for alert in said(self.rig)[self._old_alerts :] if alert["book"] == name]

    def _read(self, text):
        (self._folder / "varmon.toml").write_text(text)
        file = ConfigFile.read(self._folder / "varmon.toml")
        return file.configuration(file.model_settings())


@pytest.fixture
def upgrade(redis, keys, tmp_path):
    return Upgrade(redis, keys, tmp_path)


def plain_var(values):
    """Return the VaR of positions that had these values on the days on which a book is valued."""
    pnl = values.pct_change()[-30:] @ values.iloc[-1]
    return norm.ppf(0.99) * np.sqrt(np.mean(pnl**2))


MIXED = (PRICES[["STOCK", "COIN"]] * [100, 30])[:LAST_DAY]
MIXED_ON_WEEKDAYS = MIXED[MIXED.index.day_of_week < 5].ffill()


def test_a_book_that_issued_weekend_forecasts_keeps_its_days_and_warns(upgrade):
    rig = upgrade.rig
    assert (rig.book("weekends").flags, rig.state.revision.number) == ("calendar", 1)
    assert rig.book("weekends").var == pytest.approx(plain_var(MIXED.ffill()))
    rig.restart()
    (alert,) = upgrade.alerts("weekends")
    assert (alert["kind"], "state its calendar" in alert["message"]) == ("configuration", True)

    rig.feed(LATER_CLOSES)
    ledger = upgrade.ledger("weekends")
    pd.testing.assert_frame_equal(ledger[:LAST_DAY], upgrade.released["weekends"], check_exact=True)
    assert list(ledger[LAST_DAY:].index) == list(PRICES[LAST_DAY:].index)


@pytest.mark.parametrize("calendar", ["21:00 UTC", "none"])
def test_stating_its_calendar_ends_the_warning_and_the_weekends_but_no_past_row(upgrade, calendar):
    upgrade.state_calendar(calendar)
    book = upgrade.rig.book("weekends")
    assert (book.flags, book.var) == ("", pytest.approx(plain_var(MIXED_ON_WEEKDAYS)))
    upgrade.rig.feed(LATER_CLOSES)
    ledger = upgrade.ledger("weekends")
    pd.testing.assert_frame_equal(ledger[:LAST_DAY], upgrade.released["weekends"])
    assert list(ledger[LAST_DAY:].index) == list(PRICES[LAST_DAY:]["STOCK"].dropna().index)


def test_a_book_that_was_never_live_loses_its_weekends_without_an_alert(upgrade):
    assert (upgrade.released["loaded"].index.day_of_week >= 5).any()
    assert list(upgrade.ledger("loaded").index) == list(MIXED_ON_WEEKDAYS.index[31:])
    book = upgrade.rig.book("loaded")
    assert (book.var, book.flags) == (pytest.approx(plain_var(MIXED_ON_WEEKDAYS)), "")
    assert upgrade.alerts("loaded") == []


def test_an_issued_day_that_only_an_fx_rate_made_outlasts_a_correction(upgrade):
    released, book = upgrade.released["german"], upgrade.rig.book("german")
    dollars = (100 * PRICES["GERMAN"] * PRICES["EURUSD"])[:LAST_DAY].dropna()
    assert (book.var, book.flags) == (pytest.approx(plain_var(dollars.to_frame())), "")
    pd.testing.assert_frame_equal(upgrade.ledger("german"), released, check_exact=True)

    upgrade.rig.feed([close("GERMAN", "2024-04-10", 51), *LATER_CLOSES])
    ledger = upgrade.ledger("german")
    assert "2024-05-01" in ledger.index
    issued = released["2024-04-25":][["pnl", "var"]]
    pd.testing.assert_frame_equal(ledger["2024-04-25":LAST_DAY][["pnl", "var"]], issued)


def test_the_pnl_of_a_rescaled_fx_rate_is_corrected_with_an_alert(upgrade):
    rates = PRICES["JPYUSD"].where(PRICES.index >= RESCALE_DAY, PRICES["JPYUSD"] / 100)
    dollars = (1000 * PRICES["JAPANESE"] * rates)[:LAST_DAY].dropna()
    released, ledger = upgrade.released["yen"], upgrade.ledger("yen")
    assert released.loc[RESCALE_DAY, "pnl"] < -1e6
    assert ledger.loc[RESCALE_DAY, "pnl"] == pytest.approx(dollars.diff()[RESCALE_DAY])
    assert list(ledger["2024-04-25":]["var"]) == list(released["2024-04-25":]["var"])
    assert upgrade.rig.book("yen").var == pytest.approx(plain_var(dollars.to_frame()))
    (alert,) = upgrade.alerts("yen")
    assert (alert["kind"], RESCALE_DAY in alert["gone"]) == ("correction", True)
