"""What the benchmarks share: a measured ratio, its target, and the table that shows them."""

from collections.abc import Iterable
from dataclasses import dataclass

NOISE = 1.1  # the most that a ratio which should be 1 may come to


@dataclass(frozen=True)
class Target:
    bound: float
    is_floor: bool

    def is_met(self, ratio: float) -> bool:
        return ratio >= self.bound if self.is_floor else ratio <= self.bound

    def __str__(self) -> str:
        return f"{'>=' if self.is_floor else '<='} {self.bound:g}"


def at_least(bound: float) -> Target:
    return Target(bound, is_floor=True)


def at_most(bound: float) -> Target:
    return Target(bound, is_floor=False)


@dataclass(frozen=True)
class Result:
    """`ours` and `peer` are the two measurements, with their units. Some cases have no target."""

    case: str
    ours: str
    peer: str
    ratio: float | None
    target: Target | None = None


def duration(seconds: float) -> str:
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= s)
    value = seconds / (size or 1e-6)
    return f"{value:.3g} {unit}" if value < 999.5 else f"{value:,.0f} {unit}"


def kilobytes(size: float) -> str:
    return f"{size / 1e3:.3g} KB" if size < 999_500 else f"{size / 1e6:,.0f} MB"


def show(results: Iterable[Result]) -> None:
    """A row as each result comes."""
    print(f"{'case':<52}{'varmon':>12}{'peer':>12}{'ratio':>8}  target", flush=True)
    for each in results:
        ratio = (
            "" if each.ratio is None else f"{each.ratio:{',.0f' if each.ratio >= 100 else '.3g'}}"
        )
        missed = "  MISSED" if each.target and not each.target.is_met(each.ratio) else ""
        row = f"{each.case:<52}{each.ours:>12}{each.peer:>12}{ratio:>8}  {each.target or ''}"
        print(row + missed, flush=True)
