"""The figures that docs/explanation/studies.md cites, reproduced on the same real prices."""

import numpy as np
import pandas as pd
import pytest

import monitor

pytestmark = pytest.mark.slow


def closes(reference, name, padded=False):
    series = monitor.read_prices(reference / f"{name}.csv")[name]
    return series.asfreq("B", method="ffill") if padded else series


def percent_returns(reference, name):
    return pd.read_csv(reference / f"{name}.csv")["return_pct"].to_numpy()


@pytest.mark.parametrize(
    ("model", "published"),
    [("riskmetrics", [25, 34, 13, 10]), ("ma-normal", [33, 27, 12, 8]), ("hs", [41, 28, 11, 9])],
)
def test_katajisto_exceptions(reference, model, published):
    prices = closes(reference, "sp500")
    periods = {"before": ("1997-01-01", "1998-12-31"), "during": ("2000-01-01", "2001-12-31")}
    result = monitor.backtest(
        prices, model, [0.95, 0.99], start="1997-01-01", end="2001-12-31", periods=periods
    )
    counts = result.by_period["exceptions"].tolist()
    assert counts == pytest.approx(published, abs=2)


def test_wimmerstedt_exception_rate_and_capital(reference):
    """Its data begin on its first day, so nothing warms the model. Its capital is one day's."""
    prices = closes(reference, "sp500", padded=True)["2000-01-03":"2013-09-17"]
    (found,) = monitor.backtest(prices, "riskmetrics", 0.99).scores
    assert 100 * found.rate == pytest.approx(1.99, abs=0.2)
    assert 100 * found.basel.mean_capital / np.sqrt(10) == pytest.approx(8.83, abs=0.2)


@pytest.mark.parametrize(
    ("model", "published"),
    [
        ("hs:window=1000", [94, 30]),
        ("fhs:ar=1", [91, 19]),
        ("garch-t:ar=1", [108, 28]),
        ("garch-pot:ar=1", [92, 15]),
    ],
)
def test_ghorbel_trabelsi_exceptions(reference, model, published):
    prices = closes(reference, "cac40")
    result = monitor.backtest(prices, model, [0.95, 0.99], start="1998-08-04", end="2005-12-30")
    assert result.summary["exceptions"].tolist() == pytest.approx(published, abs=8)


@pytest.mark.parametrize(
    ("model", "published", "tolerance"),
    [
        ("ma-normal:mean=constant,window=252", [29, 33, 4, 11, 23, 4], 3),
        ("hs:window=252,quantile=closest_observation", [29, 29, 2, 9, 23, 2], 1),
    ],
)
def test_yalmaz_exceptions_by_year(reference, model, published, tolerance):
    prices = closes(reference, "sp500", padded=True)
    result = monitor.backtest(prices, model, 0.95, start="2007-01-01", end="2012-12-31")
    assert result.by_year["exceptions"].tolist() == pytest.approx(published, abs=tolerance)


def test_tesarova_garch_t(reference):
    returns = 100 * np.log(closes(reference, "sp500")).diff()["2008-05-14":"2011-07-15"]
    fitted = monitor.fit(returns, "garch-t:start=sample")
    assert fitted.observations == 800
    assert list(fitted.params.values())[:3] == pytest.approx([0.0183, 0.1022, 0.8956], abs=0.003)
    assert fitted.params["nu"] == pytest.approx(6.70, abs=0.5)
    assert fitted.loglik == pytest.approx(-1361.21, abs=0.1)


@pytest.mark.parametrize(
    ("model", "published"), [("egarch-t", -1342.28), ("tarch-t", -1345.86), ("aparch-t", -1340.66)]
)
def test_tesarova_asymmetric_likelihoods(reference, model, published):
    returns = 100 * np.log(closes(reference, "sp500")).diff()["2008-05-14":"2011-07-15"]
    fitted = monitor.fit(returns, f"{model}:start=sample,mean=constant")
    assert fitted.loglik == pytest.approx(published, abs=4)


def test_fiorentini_calzolari_panattoni_benchmark(reference):
    returns = percent_returns(reference, "dem2gbp_returns")
    fitted = monitor.fit(returns, "garch-normal:mean=constant,start=sample")
    published = {"mu": -0.00619041, "omega": 0.0107613, "alpha[1]": 0.153134, "beta[1]": 0.805974}
    assert fitted.params == pytest.approx(published, abs=1e-5)


def test_stochastic_volatility_of_sterling(reference):
    returns = percent_returns(reference, "gbpusd_sv_returns")
    fitted = monitor.fit(returns - returns.mean(), "sv-normal")
    assert fitted.params == pytest.approx(
        {"beta": 0.6315, "phi": 0.9741, "sigma": 0.1715}, abs=0.005
    )
    assert fitted.loglik == pytest.approx(-918.653, abs=0.02)
