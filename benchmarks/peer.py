"""arch as the peer, and the real prices that it ships."""

import time

import numpy as np
from arch import arch_model
from arch.data import sp500

PRICES = sp500.load()["Close"]
RETURNS = np.diff(np.log(PRICES.to_numpy()))
WINDOW = 1000
FILTERS = {
    "garch": {},
    "gjr": {"o": 1},
    "tarch": {"o": 1, "power": 1.0},
    "egarch": {"o": 1, "vol": "EGARCH"},
    "aparch": {"o": 1, "vol": "APARCH"},
}


def in_arch(percent, model, **orders):
    name, tail = model.split("-")
    return arch_model(percent, mean="Zero", dist=tail, rescale=False, **FILTERS[name], **orders)


def gjr_t(returns):
    """In percent, on which its optimiser is surest."""
    return in_arch(100 * returns, "gjr-t")


def next_sigma(model, params):
    return (
        np.sqrt(model.forecast(params, horizon=1, reindex=False).variance.to_numpy().item()) / 100
    )


def follow(days=200):
    """The seconds that `append` and `forecast` take for a return, and the 99% VaRs from them."""
    model = gjr_t(RETURNS[:WINDOW])
    params, sigmas = model.fit(disp="off").params.to_numpy(), []
    began = time.perf_counter()
    for value in RETURNS[WINDOW : WINDOW + days].tolist():
        model.append(100 * value)
        sigmas.append(next_sigma(model, params))
    seconds = (time.perf_counter() - began) / days
    return seconds, -model.distribution.ppf(0.01, params[-1:]) * np.array(sigmas)
