"""Figures as people read them."""

from collections.abc import Sequence
from datetime import UTC, datetime

from monitor.market.returns import ReturnType


def format_list(names: Sequence[str], joint: str = ", ") -> str:
    return joint.join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def format_money(value: float, currency: str = "") -> str:
    """
    >>> format_money(-1234567.8, "USD"), format_money(12.345)
    ('-1,234,568 USD', '12.35')
    """
    return f"{value + 0:,.{0 if abs(value) >= 1000 or not value else 2}f} {currency}".strip()


def format_amount(value: float, return_type: ReturnType) -> str:
    """A P&L or a VaR for people to read: a percentage, or price units under differences."""
    if return_type != "difference":
        return f"{value:.2%}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_time(seconds: float) -> str:
    """
    >>> format_time(1709251200.5)
    '2024-03-01T00:00:00.500000Z'
    """
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def format_level(level: float) -> str:
    return f"{level * 100:g}%"


def format_pvalue(pvalue: float | None) -> str:
    """One that is under 0.05 never shows as 0.050.

    >>> format_pvalue(0.04996), format_pvalue(0.0004)
    ('0.049', '<0.001')
    """
    if pvalue is None:
        return "-"
    return "<0.001" if pvalue < 0.001 else f"{min(pvalue, 0.049) if pvalue < 0.05 else pvalue:.3f}"
