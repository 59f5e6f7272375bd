"""How often each GARCH-family fit reaches arch's likelihood, on 500 real windows.

Half of the windows are from indices, currencies, commodities, a yield and bitcoin, and half from
single stocks with their vendor's errors left in.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import monitor
from benchmarks.peer import FILTERS, WINDOW, in_arch
from benchmarks.reference import MARKETS, daily_returns

WINDOWS, TIE = 500, 0.01
MODELS = (
    *(f"{name}-{tail}" for name in FILTERS for tail in ("t", "normal")),
    *("gjr-skewt", "gjr-ged", "garch-t:p=2,q=2"),
)


def windows(seed):
    """Scaled to a standard deviation of one, which suits arch's optimiser."""
    random, series = np.random.default_rng(seed), daily_returns()
    stocks = [name for name in series if name not in MARKETS and len(series[name]) > WINDOW]
    for n in range(WINDOWS):
        returns = series[random.choice(stocks if n % 2 else MARKETS)]
        stop = random.integers(WINDOW, len(returns) + 1)
        yield returns[stop - WINDOW : stop] / returns[stop - WINDOW : stop].std()


def compare(model, window):
    """Our lead in log-likelihood, whether arch converged, and whether our forecast is finite."""
    pair, _, options = model.partition(":")
    orders = {key: int(n) for key, n in (each.split("=") for each in options.split(",") if each)}
    with warnings.catch_warnings(action="ignore"):
        theirs = in_arch(window, pair, **orders).fit(disp="off", show_warning=False)
    live = monitor.Forecaster(f"{pair}:{options}{',' * bool(options)}refit={WINDOW}", refit_delay=0)
    live.update(window)
    lead = monitor.fit(window, model).loglik - theirs.loglikelihood
    return lead, theirs.convergence_flag == 0, np.isfinite([live.var(), live.es()]).all()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", action="append")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    samples = list(windows(arguments.seed))
    print("| model | reaches arch | better | worse | worse, and arch converged | not finite |")
    print("|---" * 6 + "|")
    for model in arguments.model or MODELS:
        compare(model, samples[0])  # compiles once, and not in every process
        with ProcessPoolExecutor() as pool:
            leads, converged, finite = np.transpose(
                list(pool.map(partial(compare, model), samples))
            )
        worse = leads < -TIE
        counts = ((leads > TIE).sum(), worse.sum(), converged[worse].sum(), (1 - finite).sum())
        print(
            f"| `{model}` | {1 - worse.mean():.1%} |", *(f"{n:.0f} |" for n in counts), flush=True
        )


if __name__ == "__main__":
    main()
