"""What `fit` prints."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from monitor.cli.output.tables import NONE, pvalue_cell, table_of
from monitor.market.returns import ReturnType
from monitor.research.fitting import ModelFit, ReturnSample
from monitor.scoring.diagnostics import LAGS
from monitor.scoring.outcome import StatisticalResult

# Each test's name, and what a small p-value says.
_TESTS = {
    "jarque_bera": ("Jarque-Bera", "not normal"),
    "adf": ("ADF", "no unit root"),
    "kpss": ("KPSS", "not stationary"),
    "ljung_box": (f"Ljung-Box({LAGS})", "autocorrelation is left"),
    "ljung_box_squared": (f"Ljung-Box({LAGS}), squares", "volatility clustering is left"),
    "arch_lm": (f"ARCH-LM({LAGS})", "volatility clustering is left"),
}


def fit_tables(sample: ReturnSample, fitted: ModelFit, return_type: ReturnType) -> Group:
    about = sample.returns
    kind = "differences" if return_type == "difference" else f"{return_type} returns"
    figures = (f"{name} {getattr(about, name):.4g}" for name in about.__struct_fields__)
    return Group(
        Text(f"{sample.symbol}: {kind} from {sample.start} to {sample.end}", "bold"),
        Text(", ".join(figures) + "\n"),
        _tests("returns", sample.return_tests),
        *(part for each in fitted.members or [fitted] for part in _model(each)),
    )


def _model(fitted: ModelFit) -> Iterator[RenderableType]:
    weight = "" if fitted.weight is None else f", a member with weight {fitted.weight:.3g}"
    yield Text(f"\n{fitted.model}{weight}, on {fitted.observations:,} returns", "bold")
    summary = f"log-likelihood {fitted.loglik:.3f}, AIC {fitted.aic:.2f}, BIC {fitted.bic:.2f}"
    if fitted.persistence is not None:
        life = "none" if fitted.half_life is None else f"{fitted.half_life:.1f} days"
        summary += f"\npersistence {fitted.persistence:.4f}, half-life {life}"
    yield Text(summary + "\n")
    if fitted.params:
        table = table_of("<parameter", ">estimate", ">robust s.e.", ">t")
        for name, value in fitted.params.items():
            error = fitted.std_errors[name]
            spread = (f"{error:.3g}", f"{value / error:.2f}") if error else (NONE, NONE)
            table.add_row(name, f"{value:.6g}", *spread)
        yield from (table, Text())
    yield _tests("residuals", fitted.residual_tests)
    if fitted.warning:
        yield Text(f"warning: {fitted.warning}", "bold")


def _tests(subject: str, outcomes: dict[str, StatisticalResult]) -> Table:
    table = table_of(f"<test of the {subject}", ">statistic", ">p", "<at 5%")
    for key, outcome in outcomes.items():
        name, meaning = _TESTS[key]
        if outcome.pvalue is None:
            table.add_row(name, NONE, NONE, outcome.reason)
        else:
            verdict = meaning if outcome.pvalue < 0.05 else "not rejected"
            table.add_row(name, f"{outcome.statistic:,.3f}", pvalue_cell(outcome.pvalue), verdict)
    return table
