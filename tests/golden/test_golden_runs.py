"""Today's code gives the ledgers, forecasts and alerts that a release gave for the same entries.

Two kinds of figure differ from the release's on purpose.

- The release took stressed VaR at another quantile. The runs are played with the release's quantile
  in place of today's, so stressed VaR, its period and the capital are still compared in full. Only
  `worst_year` is exempt, and tests/models/test_stressed_var.py checks it.
- The release filtered `sv` on a fixed grid, whose edges cut off the tails of the volatility. On
  these prices that moves its forecasts by up to 0.06%, so the figures in `SV_FORECAST_FIELDS` must
  agree to 0.1%. The default ensemble has no `sv` member, and is not exempt.
"""

import gzip
import json
import math

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_name

from tests.golden.mixes import Mix
from tests.golden.recording import RUNS, path_of, record

# Vectorised sums round differently on another processor, and a fit can magnify that rounding.
IS_RECORDING_PROCESSOR = get_host_cpu_name() == "znver3"
UNFITTED_MODELS = ("riskmetrics", "hs")
SV_FORECAST_FIELDS = {
    *("var", "es", "sigma", "pit", "ten_day_var", "undiversified_var", "diversification_benefit"),
    *("limit_utilisation", "var_capital", "capital"),
}


def tolerance_for(model, field):
    if model.startswith("sv") and field in SV_FORECAST_FIELDS:
        return 1e-3
    if not (IS_RECORDING_PROCESSOR or model.startswith(UNFITTED_MODELS)):
        return 1e-5
    return 1e-9


def worst_year_of_the_release(pnl):
    """Return what `worst_year` does, but by NumPy's default quantile, as the release did."""
    yearly_vars = -np.quantile(np.lib.stride_tricks.sliding_window_view(pnl, 250), 0.01, axis=1)
    latest_worst = np.flatnonzero(yearly_vars == yearly_vars.max())[-1]
    return float(yearly_vars[latest_worst]), int(latest_worst)


def mend_known_faults(name, recorded):
    """Change a recorded run in the few places where the release was wrong."""
    # Once a book existed, the release listed it as changed in every revision of the configuration.
    for alert in recorded["alerts"]:
        if "deadline_hours 6.0" in alert["message"]:
            del alert["message"]
    if name == "riskmetrics":
        # A void of an old close made the release lose that member's intraday move for a moment,
        # and so raise both of a book's intraday alerts a second time.
        repeated = [recorded["alerts"].pop(17) for _ in range(2)]
        assert [(alert["kind"], alert["date"]) for alert in repeated] == [
            ("intraday_warning", "2019-04-01"),
            ("intraday_breach", "2019-04-01"),
        ]
        # The release converted an issued day to the units of a later rescale if the rescaled symbol
        # had no close that day. It could then not reproduce the day's VaR, and left its PIT empty.
        assert recorded["ledger of book undated"][59].pop("pit") is None


def differences(recorded, results):
    """Yield a description of each recorded value that today's results do not match."""
    for output, old_records in recorded.items():
        new_records = results[output]
        for index, (old, new) in enumerate(zip(old_records, new_records, strict=False)):
            for field, value in old.items():
                tolerance = tolerance_for(old.get("model", ""), field)
                if not _agree(value, new.get(field), tolerance):
                    yield f"{output}, record {index}, {field}: {value!r} is now {new.get(field)!r}"
        if len(old_records) != len(new_records):
            yield f"{output}: {len(old_records)} records are now {len(new_records)}"


def _agree(old, new, tolerance):
    """A stream's fields are text, so a value is compared as a number wherever it is one."""
    try:
        return math.isclose(float(old), float(new), rel_tol=tolerance, abs_tol=tolerance / 1000)
    except (TypeError, ValueError):
        return old == new


@pytest.mark.parametrize("name", RUNS)
def test_a_recorded_run_gives_the_same_results(redis, tmp_path, monkeypatch, name):
    monkeypatch.setattr("monitor.desk.books.valuation.worst_year", worst_year_of_the_release)
    recorded = json.loads(gzip.decompress(path_of(name).read_bytes()))
    mend_known_faults(name, recorded)
    results = record(redis, Mix(*RUNS[name]), tmp_path)
    for alert in results["alerts"]:
        if alert["kind"] == "correction":
            # The release did not save the issued rows that a void removed, nor mention them.
            alert["message"] = alert["message"].partition("; `varmon export --saved")[0]
    assert list(differences(recorded, results))[:10] == []


def test_the_comparison_notices_a_change_in_the_eighth_digit_and_a_lost_record():
    recorded = {"alerts": [{"model": "hs", "var": "1234.5678"}, {"model": "hs", "var": "1"}]}
    assert list(differences(recorded, {"alerts": [{"model": "hs", "var": "1234.5679"}]})) == [
        "alerts, record 0, var: '1234.5678' is now '1234.5679'",
        "alerts: 2 records are now 1",
    ]
