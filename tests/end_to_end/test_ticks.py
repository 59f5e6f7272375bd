"""Real intraday files through `load --live`, a daemon and its scheduler."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from monitor.store.keys import Keys
from tests import market
from tests.processes import until
from tests.rig import Rig, history, live, stream_entries

CONFIGURATION = """
models = ["riskmetrics", "garch-t"]
calendar = "24/7"
intraday = { grace_minutes = 0.05 }
instruments.AMZN.calendar = "XNYS"
"""


def in_sessions(reference):
    """Both files' ticks, with the date of the session that each is in."""
    coins = pd.read_csv(reference / "intraday_1m_crypto.csv", parse_dates=["time"])
    coins["day"] = (coins["time"] - pd.Timedelta(seconds=1)).dt.date
    stock = pd.read_csv(reference / "intraday_1m_amzn.csv", index_col="time", parse_dates=True)
    stock = stock.between_time("09:30", "16:00").tz_localize("America/New_York").reset_index()
    stock = stock.assign(symbol="AMZN", day=stock["time"].dt.date)
    return pd.concat([coins, stock.assign(time=stock["time"].dt.tz_convert("UTC"))])


def expected_alerts(symbol, ticks, closes):
    """By RiskMetrics, written out."""
    variances = (np.log(closes).diff() ** 2).ewm(alpha=0.06, adjust=False).mean().shift()
    for day, own in ticks.groupby("day"):
        var = NormalDist().inv_cdf(0.99) * variances[pd.Timestamp(day)] ** 0.5
        used = np.log(closes.shift()[pd.Timestamp(day)] / own["close"]) / var
        for kind, share in (("intraday_warning", 0.8), ("intraday_breach", 1)):
            for time in own["time"][used > share][:1]:
                yield symbol, str(day), kind, f"{time:%Y-%m-%dT%H:%M:%SZ}"


def test_ticks_give_the_ledger_of_their_last_prices(
    reference, daemons, server_url, redis, tmp_path
):
    (config := tmp_path / "varmon.toml").write_text(CONFIGURATION)
    place = ("--redis", server_url, "--desk", "ticks", "--config", config)
    daemon, clean = daemons.start(place=place).ready(), Rig(redis, ("riskmetrics", "garch-t"))
    every, expected = in_sessions(reference), []
    for symbol, ticks in every.groupby("symbol"):
        days = pd.date_range(
            end=ticks["day"].min(), periods=301, freq="B" if symbol == "AMZN" else "D"
        )
        past = market.prices("nasdaq")[:"2017-10"][-300:].set_axis(days[:-1])
        past *= ticks["close"].iloc[0] / past.iloc[-1]
        daemon.call("load", market.write_csv(tmp_path / f"{symbol}.csv", past))
        last = ticks.groupby("day")["close"].last().rename(pd.Timestamp)
        clean.feed(history(past, symbol) + live(last, symbol))
        expected += expected_alerts(symbol, ticks, pd.concat([past, last]))

    amazon = ("load", "--live", reference / "intraday_1m_amzn.csv", "--symbol", "AMZN")
    assert "--timezone" in daemon.call(*amazon, status=2).stderr
    done = daemon.call(*amazon, "--timezone", "America/New_York")
    assert "sent 5,027 ticks of AMZN, 2021-04-19T10:37:00Z to 2021-05-01T00:00:00Z" in done.stdout
    assert f"the desk ignores: {5027 - (every['symbol'] == 'AMZN').sum():,}" in done.stderr
    daemon.call("load", "--live", "--wait", reference / "intraday_1m_crypto.csv")
    until(lambda: not daemon.samples("varmon_var_utilisation_ratio"))

    ledger = daemon.ledger()
    for symbol, rows in ledger.groupby("symbol"):
        wanted = clean.ledger(symbol)
        assert list(rows["date"]) == list(wanted["date"].astype(str))
        for column in ("pnl", "var", "es", "exceptions", "pit"):
            assert list(rows[column]) == pytest.approx(list(wanted[column]), rel=1e-9)
    alerts = [each for each in stream_entries(redis, Keys("ticks").alerts) if "time" in each]
    found = [(each["symbol"], each["date"], each["kind"], each["time"]) for each in alerts]
    assert sorted(found) == sorted(expected)
    assert {kind for _, _, kind, _ in found} == {"intraday_warning", "intraday_breach"}
    assert {symbol for symbol, _, _, _ in found} == set(every["symbol"])
