"""`monitor.fit` beside arch and scivol, on rolling windows of real returns: time and likelihood."""

import os
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scivol
from arch.data import nasdaq, sp500, wti
from threadpoolctl import threadpool_limits

import monitor
from benchmarks.harness import Result, at_least, at_most, faster
from benchmarks.peer import WINDOW, in_arch

US_STOCKS = ("aapl", "ba", "jnj", "ko", "nvda", "wmt")
STEP, RUNS = 200, 3
TIE = 0.01  # in log-likelihood

# The speed-ups that are asked for, over arch and over scivol.
TARGETS = {
    "gjr-t": (80, 10),
    "garch-t": (50, 1),
    "garch-normal": (50, 1),
    "egarch-t": (15, None),
    "aparch-t": (15, None),
}


def windows_of(prices):
    """Yield windows of returns in percent, on which the peers' optimisers are surest."""
    percent = 100 * np.diff(np.log(prices[prices > 0].to_numpy()))
    for stop in range(WINDOW, len(percent) + 1, STEP):
        yield percent[stop - WINDOW : stop]


def windows():
    for prices in (sp500.load()["Close"], nasdaq.load()["Close"], wti.load()["DCOILWTICO"]):
        yield from windows_of(prices)


def arch_fit(window, model):
    return in_arch(window, model).fit(disp="off", show_warning=False)


def scivol_fit(window, model):
    name, tail = model.split("-")
    volatility = (scivol.GJRGARCH if name == "gjr" else scivol.GARCH)(1, 1)
    return (volatility + (scivol.StudentT() if tail == "t" else scivol.Normal())).fit(window)


def timed(fitters, samples):
    """For each fitter: its best time on each window, and its fits."""
    seconds, fits = np.empty((len(fitters), len(samples), RUNS)), [[] for _ in fitters]
    for place, window in enumerate(samples):
        for which, fitter in enumerate(fitters):
            for run in range(RUNS):
                began = time.perf_counter()
                with warnings.catch_warnings(action="ignore"):
                    found = fitter(window)
                seconds[which, place, run] = time.perf_counter() - began
            fits[which].append(found)
    return zip(seconds.min(axis=2), fits, strict=True)


def lower(peer, lead, is_asked=True):
    """The windows on which each has the lower likelihood."""
    assert np.quantile(abs(lead), 0.1) < 0.1, "these are not fits of one model"
    worse, better = int((lead < -TIE).sum()), int((lead > TIE).sum())
    case = f"    of {len(lead)} windows, the lower likelihood; {peer}"
    return Result(case, str(worse), str(better), worse, at_most(0) if is_asked else None)


def suits_scivol(found):
    """It bounds `alpha + gamma + beta`, where arch halves `gamma`, and is slow along that bound."""
    return sum(value for name, value in found.params.items() if "[1]" in name) < 1


def model_cases(model, samples):
    over_arch, over_scivol = TARGETS[model]
    fitters = (monitor.fit, arch_fit, scivol_fit)[: 3 if over_scivol else 2]
    (ours, fits), (theirs, arch_fits), *rest = timed(
        [partial(each, model=model) for each in fitters], samples
    )
    reached = np.array([each.loglik for each in fits])
    yield faster(f"a fit of {model}; arch", ours.mean(), theirs.mean(), at_least(over_arch))
    yield lower("arch", reached - [each.loglikelihood for each in arch_fits], bool(over_scivol))
    for theirs, found in rest:
        # It starts its recursion otherwise, so arch gives the likelihood of its estimates.
        pairs, alike = zip(arch_fits, found, strict=True), list(map(suits_scivol, fits))
        lead = reached - [a.model.fix(s.params).loglikelihood for a, s in pairs]
        case = "  where its bounds hold the peak; scivol"
        yield faster(case, ours[alike].mean(), theirs[alike].mean(), at_least(over_scivol))
        yield lower("scivol", lead[alike])
        if not all(alike):
            yield faster("  on all the windows; scivol", ours.mean(), theirs.mean())


def sv_case(samples):
    """No peer fits it, so the other estimator, which shares no likelihood with it, checks some."""
    fitters = partial(monitor.fit, model="sv-t"), partial(arch_fit, model="gjr-t")
    (ours, fits), (theirs, _) = timed(fitters, samples)
    assert not any(each.warning for each in fits)
    for window, found in zip(samples[::20], fits[::20], strict=True):
        assert abs(monitor.fit(window, "sv-t:estimator=eis").loglik - found.loglik) < 1
    return faster("a fit of sv-t; arch's of gjr-t", ours.mean(), theirs.mean(), at_least(1))


def stocks_case():
    """Return the lowest and the highest speed-up of `gjr-t` on the reference data's US stocks."""
    speed_ups = []
    for name in US_STOCKS:
        prices = monitor.read_prices(Path(os.environ["VARMON_REFERENCE_DATA"], f"ohlc/{name}.csv"))
        fitters = [partial(fitter, model="gjr-t") for fitter in (monitor.fit, arch_fit)]
        (ours, _), (theirs, _) = timed(fitters, list(windows_of(prices.iloc[:, 0])))
        speed_ups.append(theirs.mean() / ours.mean())
    case = f"gjr-t on {len(US_STOCKS)} US stocks: least speed-up; greatest"
    return Result(case, f"{min(speed_ups):.0f}", f"{max(speed_ups):.0f}", None)


def cases():
    samples = list(windows())
    with threadpool_limits(1):
        for model in TARGETS:
            yield from model_cases(model, samples)
        yield sv_case(samples)
        if os.environ.get("VARMON_REFERENCE_DATA"):
            yield stocks_case()
