"""Splits, changes of units and dividends. Closes are stored as sent, and these bridge them."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

ActionKind = Literal["split", "rescale", "dividend"]


class Action(Struct, frozen=True, array_like=True):
    day: int  # the first at the new price, as an ordinal
    kind: ActionKind
    value: float  # the ratio, or the dividend's amount

    @property
    def is_idle(self) -> bool:
        return self.value == (0 if self.kind == "dividend" else 1)


Actions = tuple[Action, ...]  # by day, with a day's dividend last: it is paid on the new shares


def matching_action(actions: Actions, new: Action) -> Action | None:
    return next((each for each in actions if (each.day, each.kind) == (new.day, new.kind)), None)


def with_action(actions: Actions, new: Action) -> Actions:
    """It replaces any of its kind on its day. A ratio of 1, or an amount of 0, takes one back."""
    old = matching_action(actions, new)
    kept = (each for each in (*actions, new) if each is not old and not each.is_idle)
    return tuple(sorted(kept, key=lambda each: (each.day, each.kind == "dividend", each.kind)))


def shares_and_cash(actions: Iterable[Action]) -> tuple[float, float]:
    """The shares and the cash that one share becomes.

    >>> shares_and_cash([Action(1, "split", 2), Action(1, "dividend", 0.25)])
    (2.0, 0.5)
    """
    shares, cash = 1.0, 0.0
    for action in actions:
        if action.kind == "dividend":
            cash += shares * action.value
        else:
            shares *= action.value
    if not 1e-24 <= shares <= 1e24:
        raise OverflowError("the ratios between two closes are out of range; send them again as 1")
    return shares, cash
