"""The tables of parameters and diagnostic tests that `varmon fit` prints."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from monitor.cli.output.tables import MISSING, pvalue_cell, table_of
from monitor.market.returns import ReturnType
from monitor.research.fitting import ModelFit, ReturnSample
from monitor.scoring.diagnostics import LAGS
from monitor.scoring.outcome import StatisticalResult

# Each test has the name that is printed for it, and the conclusion to draw if its p-value is small.
_TESTS = {
    "jarque_bera": ("Jarque-Bera", "not normal"),
    "adf": ("ADF", "no unit root"),
    "kpss": ("KPSS", "not stationary"),
    "ljung_box": (f"Ljung-Box({LAGS})", "autocorrelation is left"),
    "ljung_box_squared": (f"Ljung-Box({LAGS}), squares", "volatility clustering is left"),
    "arch_lm": (f"ARCH-LM({LAGS})", "volatility clustering is left"),
}


def fit_tables(sample: ReturnSample, fitted: ModelFit, return_type: ReturnType) -> Group:
    """Return the statistics and tests of the returns, and then the model's estimates and tests.

    An ensemble has no estimates of its own, so each of its members is shown instead.
    """
    statistics = sample.returns
    kind = "differences" if return_type == "difference" else f"{return_type} returns"
    figures = (f"{name} {getattr(statistics, name):.4g}" for name in statistics.__struct_fields__)
    return Group(
        Text(f"{sample.symbol}: {kind} from {sample.start} to {sample.end}", "bold"),
        Text(", ".join(figures) + "\n"),
        _tests_table("returns", sample.return_tests),
        *(part for model in fitted.members or [fitted] for part in _model_tables(model)),
    )


def _model_tables(fitted: ModelFit) -> Iterator[RenderableType]:
    weight = "" if fitted.weight is None else f", a member with weight {fitted.weight:.3g}"
    yield Text(f"\n{fitted.model}{weight}, on {fitted.observations:,} returns", "bold")
    summary = f"log-likelihood {fitted.loglik:.3f}, AIC {fitted.aic:.2f}, BIC {fitted.bic:.2f}"
    if fitted.persistence is not None:
        half_life = "none" if fitted.half_life is None else f"{fitted.half_life:.1f} days"
        summary += f"\npersistence {fitted.persistence:.4f}, half-life {half_life}"
    yield Text(summary + "\n")
    if fitted.params:
        table = table_of("<parameter", ">estimate", ">robust s.e.", ">t")
        for name, value in fitted.params.items():
            error = fitted.std_errors[name]
            error_text = f"{error:.3g}" if error else MISSING
            t_statistic = f"{value / error:.2f}" if error else MISSING
            table.add_row(name, f"{value:.6g}", error_text, t_statistic)
        yield table
        yield Text()
    yield _tests_table("residuals", fitted.residual_tests)
    if fitted.warning:
        yield Text(f"warning: {fitted.warning}", "bold")


def _tests_table(subject: str, results: dict[str, StatisticalResult]) -> Table:
    table = table_of(f"<test of the {subject}", ">statistic", ">p", "<at 5%")
    for key, result in results.items():
        name, conclusion = _TESTS[key]
        if result.pvalue is None:
            table.add_row(name, MISSING, MISSING, result.reason)
        else:
            verdict = conclusion if result.pvalue < 0.05 else "not rejected"
            table.add_row(name, f"{result.statistic:,.3f}", pvalue_cell(result.pvalue), verdict)
    return table
