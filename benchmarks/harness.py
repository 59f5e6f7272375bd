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

    def __str__(self) -> str:
        ratio = (
            "" if self.ratio is None else f"{self.ratio:{'.0f' if self.ratio >= 100 else '.3g'}}"
        )
        missed = "  MISSED" if self.target and not self.target.is_met(self.ratio) else ""
        figures = f"{self.ours:>10}{self.peer:>10}{ratio:>8}"
        return f"{self.case:<56}{figures}  {self.target or ''}{missed}".rstrip()


def duration(seconds: float) -> str:
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= s)
    value = seconds / (size or 1e-6)
    return f"{value:.3g} {unit}" if value < 999.5 else f"{value:,.0f} {unit}"


def kilobytes(size: float) -> str:
    return f"{size / 1e3:.3g} KB" if size < 999_500 else f"{size / 1e6:,.0f} MB"


def faster(case: str, ours: float, peer: float, target: Target | None = None) -> Result:
    """Of two times, where the ratio is how many times faster ours is."""
    return Result(case, duration(ours), duration(peer), peer / ours, target)


def slower(case: str, ours: float, peer: float, target: Target | None = None) -> Result:
    """Of two times, where the ratio is how many times as long ours takes."""
    return Result(case, duration(ours), duration(peer), ours / peer, target)


def larger(case: str, ours: float, peer: float, target: Target | None = None) -> Result:
    return Result(case, kilobytes(ours), kilobytes(peer), ours / peer, target)


def show(title: str, results: Iterable[Result]) -> None:
    """A row as each result comes."""
    print(f"\n{title.upper():<56}{'varmon':>10}{'peer':>10}{'ratio':>8}  target", flush=True)
    for each in results:
        print(each, flush=True)
