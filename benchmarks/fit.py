"""`monitor.fit` beside arch and scivol, on rolling windows of real returns: time and likelihood."""

import time
import warnings
from functools import partial

import numpy as np
import scivol
from arch.data import nasdaq, sp500, wti

import monitor
from benchmarks.harness import Result, at_least, at_most, faster
from benchmarks.peer import WINDOW, in_arch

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


def windows():
    """In percent, on which the peers' optimisers are surest."""
    for prices in (sp500.load()["Close"], nasdaq.load()["Close"], wti.load()["DCOILWTICO"]):
        percent = 100 * np.diff(np.log(prices[prices > 0].to_numpy()))
        for stop in range(WINDOW, len(percent) + 1, STEP):
            yield percent[stop - WINDOW : stop]


def arch_fit(window, model):
    return in_arch(window, model).fit(disp="off", show_warning=False)


def scivol_fit(window, model):
    name, tail = model.split("-")
    volatility = (scivol.GJRGARCH if name == "gjr" else scivol.GARCH)(1, 1)
    return (volatility + (scivol.StudentT() if tail == "t" else scivol.Normal())).fit(window)


def timed(fitters, samples):
    """For each fitter: its mean time, from each window's best, and its fits."""
    seconds, fits = np.empty((len(fitters), len(samples), RUNS)), [[] for _ in fitters]
    for place, window in enumerate(samples):
        for which, fitter in enumerate(fitters):
            for run in range(RUNS):
                began = time.perf_counter()
                with warnings.catch_warnings(action="ignore"):
                    found = fitter(window)
                seconds[which, place, run] = time.perf_counter() - began
            fits[which].append(found)
    return zip(seconds.min(axis=2).mean(axis=1), fits, strict=True)


def lower(peer, ours, theirs, is_asked):
    """The windows on which each has the lower likelihood."""
    lead = np.array([each.loglik for each in ours]) - theirs
    assert np.quantile(abs(lead), 0.1) < 0.1, "these are not fits of one model"
    worse, better = int((lead < -TIE).sum()), int((lead > TIE).sum())
    case = f"    of {len(lead)} windows, the lower likelihood; {peer}"
    return Result(case, str(worse), str(better), worse, at_most(0) if is_asked else None)


def model_cases(model, samples):
    over_arch, over_scivol = TARGETS[model]
    fitters = (monitor.fit, arch_fit, scivol_fit)[: 3 if over_scivol else 2]
    (ours, fits), (theirs, arch_fits), *rest = timed(
        [partial(each, model=model) for each in fitters], samples
    )
    yield faster(f"a fit of {model}; arch", ours, theirs, at_least(over_arch))
    yield lower("arch", fits, [each.loglikelihood for each in arch_fits], model == "gjr-t")
    for theirs, found in rest:
        yield faster("  the same; scivol", ours, theirs, at_least(over_scivol))
        # It starts its recursion otherwise, so arch gives the likelihood of its estimates.
        logliks = [
            a.model.fix(s.params).loglikelihood for a, s in zip(arch_fits, found, strict=True)
        ]
        yield lower("scivol", fits, logliks, model == "gjr-t")


def cases():
    samples = list(windows())
    for model in TARGETS:
        yield from model_cases(model, samples)
    fitters = partial(monitor.fit, model="sv-t"), partial(arch_fit, model="gjr-t")
    (ours, fits), (theirs, arch_fits) = timed(fitters, samples)
    gaps = [a.loglik - b.loglikelihood for a, b in zip(fits, arch_fits, strict=True)]
    assert abs(np.median(gaps)) < 20, "two models of the same returns should not be so far apart"
    yield faster("a fit of sv-t; arch's of gjr-t", ours, theirs, at_least(1))
