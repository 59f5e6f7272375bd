"""Corporate actions: splits, rescales (changes of units), rolls of a future, and dividends.

Closes are stored as they were sent, and are never adjusted. An action is applied to the one return
that spans it, so that the jump in the price is not taken for a gain or a loss.
"""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

ActionKind = Literal["split", "rescale", "roll", "dividend"]

# Entries and alerts call the value of each kind of action by this name. A ratio multiplies a price,
# while a gap or an amount is in the price's own units.
VALUE_NAMES = {"split": "ratio", "rescale": "ratio", "roll": "gap", "dividend": "amount"}


class Action(Struct, frozen=True, array_like=True):
    """A corporate action: a split, a rescale, a roll or a dividend. It is stored by position."""

    day: int  # This is the first day on which the new price is quoted, as a date ordinal.
    kind: ActionKind
    # For a split or a rescale, this is the ratio: a new price times the ratio is comparable with an
    # old price. For a dividend, it is the amount for each share. For a roll, it is the gap: the new
    # contract's price minus the old contract's, on that day.
    value: float

    @property
    def is_ratio(self) -> bool:
        """Whether the action's value is a ratio, and not a gap or an amount."""
        return VALUE_NAMES[self.kind] == "ratio"

    @property
    def has_no_effect(self) -> bool:
        """Whether the action has a ratio of 1 or an amount of 0, and so changes nothing."""
        return self.value == (1 if self.is_ratio else 0)


# A symbol's actions are in order of day. A day's dividend or roll comes after that day's split or
# rescale, because its amount is in the new shares and units.
Actions = tuple[Action, ...]


def matching_action(actions: Actions, new: Action) -> Action | None:
    """Return the action that has the same day and kind as `new`, or None if there is none."""
    return next((old for old in actions if (old.day, old.kind) == (new.day, new.kind)), None)


def with_action(actions: Actions, new: Action) -> Actions:
    """Return `actions` with `new` added, in place of any action of the same kind on the same day.

    An action that has no effect is not kept. So a ratio of 1, or a dividend or a gap of 0, takes an
    earlier action back.
    """
    old = matching_action(actions, new)
    kept = (action for action in (*actions, new) if action is not old and not action.has_no_effect)
    return tuple(sorted(kept, key=lambda action: (action.day, not action.is_ratio, action.kind)))


def shares_and_cash(actions: Iterable[Action]) -> tuple[float, float]:
    """Return the number of shares, and the cash, that one share becomes through these actions.

    A rescale counts like a split. A roll counts like a payment of its gap, so that the day's return
    is that of the old contract. Raise OverflowError if the ratios multiply to more than 1e24 or to
    less than 1e-24.

    >>> shares_and_cash([Action(1, "split", 2), Action(1, "dividend", 0.25)])
    (2.0, 0.5)
    """
    shares, cash = 1.0, 0.0
    for action in actions:
        if action.kind == "dividend":
            cash += shares * action.value
        elif action.kind == "roll":
            cash -= shares * action.value
        else:
            shares *= action.value
    if not 1e-24 <= shares <= 1e24:
        raise OverflowError("the ratios between two closes are out of range; send them again as 1")
    return shares, cash
