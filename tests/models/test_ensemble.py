from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import monitor
from monitor.desk.config import ModelSettings
from monitor.desk.instruments.models import InstrumentModels
from tests import market

PRICES = market.prices()["2005":"2009"]
MEMBERS = ("riskmetrics", "hs:window=100,quantile=lower", "gjr-t")
LISTED = "members=riskmetrics+hs(window=100,quantile=lower)+gjr-t"


def figures(model):
    ledger = monitor.backtest(PRICES, model, 0.99, start="2006-06-01").ledger
    return ledger[["var", "es", "sigma"]].to_numpy()


@pytest.mark.parametrize(
    ("options", "combine"),
    [
        ("", np.mean),
        (",combine=median", np.median),
        (",weights=1+0.5+2", lambda each, axis: np.average(each, axis, [1, 0.5, 2])),
    ],
)
def test_var_es_and_sigma_are_the_members_combined(options, combine):
    expected = combine([figures(member) for member in MEMBERS], axis=0)
    np.testing.assert_allclose(figures(f"ensemble:{LISTED}{options}"), expected)


def test_the_default_is_the_mean_of_the_members_that_it_lists():
    members = monitor.Forecaster("ensemble").members
    assert list(members.values()) == [0.25] * 4
    np.testing.assert_allclose(figures("ensemble"), np.mean(list(map(figures, members)), axis=0))


def test_the_pit_of_normal_members_is_the_normal_at_their_mean_sigma():
    model = "ensemble:members=riskmetrics+garch-normal"
    ledger = monitor.backtest(PRICES, model, 0.99).ledger
    np.testing.assert_allclose(ledger["pit"], stats.norm.cdf(ledger["pnl"] / ledger["sigma"]))


def test_pit_agrees_with_the_exceptions_at_any_level():
    ledger = monitor.backtest(PRICES, "ensemble", [0.983, 0.7]).ledger
    assert (ledger["pit"] < 1 - ledger["level"]).equals(ledger["exception"] == 1)


def test_it_waits_for_every_member_and_names_the_one_that_is_not_ready():
    live = monitor.Forecaster(f"ensemble:{LISTED}")
    live.update(market.returns()[:200])
    assert (live.var(), live.probability(0.0)) == (None, None)
    assert live.note == "gjr-t: warming up: 200 of 250 returns"


def test_models_that_need_the_same_fit_share_it():
    class Counting(ThreadPoolExecutor):
        fits = 0

        def submit(self, *arguments):
            self.fits += 1
            return super().submit(*arguments)

    with Counting(1) as pool:
        InstrumentModels(ModelSettings(("ensemble", "gjr-t", "garch-t")), pool).advance(
            market.returns()[:300]
        )
    assert pool.fits == 4 * len((250, 260, 280, 300))
