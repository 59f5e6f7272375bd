"""Formatting amounts, times, levels and lists for the messages and pages that people read."""

from collections.abc import Sequence
from datetime import UTC, datetime

from monitor.market.returns import ReturnType

_MAX_LISTED_NAMES = 5


def format_list(names: Sequence[str], separator: str = ", ") -> str:
    """Return the first five names, followed by the number of any others.

    >>> format_list(["A", "B", "C", "D", "E", "F", "G"])
    'A, B, C, D, E and 2 more'
    """
    listed = separator.join(names[:_MAX_LISTED_NAMES])
    others = len(names) - _MAX_LISTED_NAMES
    return f"{listed} and {others:,} more" if others > 0 else listed


def format_money(value: float, currency: str = "") -> str:
    """Return an amount of money with two decimals, or with none if it is 0 or at least 1,000.

    >>> format_money(-1234567.8, "USD"), format_money(12.345)
    ('-1,234,568 USD', '12.35')
    """
    decimals = 0 if abs(value) >= 1000 or not value else 2
    # Adding zero turns -0.0 into 0.0.
    return f"{value + 0:,.{decimals}f} {currency}".strip()


def format_amount(value: float, return_type: ReturnType) -> str:
    """Return a P&L or a VaR as a percentage, or in price units if the returns are differences."""
    if return_type != "difference":
        return f"{value:.2%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_time(seconds: float) -> str:
    """Return a Unix time as ISO 8601 text in UTC.

    >>> format_time(1709251200.5)
    '2024-03-01T00:00:00.500000Z'
    """
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def format_level(level: float) -> str:
    """Return a confidence level as a percentage, such as "97.5%" for 0.975."""
    return f"{level * 100:g}%"


def format_pvalue(pvalue: float | None) -> str:
    """Return a p-value with three decimals, or "-" for None.

    A p-value under 0.05 rejects a model, so it is never rounded up to 0.050.

    >>> format_pvalue(0.04996), format_pvalue(0.0004)
    ('0.049', '<0.001')
    """
    if pvalue is None:
        return "-"
    if pvalue < 0.001:
        return "<0.001"
    if pvalue < 0.05:
        pvalue = min(pvalue, 0.049)
    return f"{pvalue:.3f}"
