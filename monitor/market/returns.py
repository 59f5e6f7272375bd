"""The return from one price to the next, allowing for any corporate actions between them."""

import math
from typing import Literal, NamedTuple

from monitor.market.actions import Actions, shares_and_cash

ReturnType = Literal["log", "simple", "difference"]


class Move(NamedTuple):
    """What happened to one share between two prices."""

    before: float  # This is the earlier price.
    # This is what that share has become worth, with its new shares and dividends. Across a roll,
    # it is the price of the old contract.
    value_after: float
    shares: float = 1.0  # This is the number of shares that splits and rescales have made of it.


def move_across(before: float, after: float, actions: Actions) -> Move:
    """Return the move from the price `before` to the price `after`, with `actions` between them."""
    if not actions:
        return Move(before, after)
    shares, cash = shares_and_cash(actions)
    return Move(before, shares * after + cash, shares)


def day_return(move: Move, return_type: ReturnType) -> float:
    """Return a move as a log return, a simple return or a difference in price.

    The result is the P&L of a long position. Log and simple returns need positive prices, so they
    raise ValueError if the gap of a roll leaves the old contract with a price of zero or less.
    """
    if move.value_after <= 0 and return_type != "difference":
        raise ValueError(
            "a roll's gap is as large as the new contract's price; send the roll with the right gap"
        )
    match return_type:
        case "log":
            return math.log(move.value_after / move.before)
        case "simple":
            return move.value_after / move.before - 1
        case "difference":
            return move.value_after - move.before


def price_after(before: float, pnl: float, actions: Actions, return_type: ReturnType) -> float:
    """Return the price at which the return from the price `before`, across `actions`, is `pnl`."""
    shares, cash = shares_and_cash(actions)
    match return_type:
        case "log":
            return (before * math.exp(pnl) - cash) / shares
        case "simple":
            return (before * (1 + pnl) - cash) / shares
        case "difference":
            return (before + pnl - cash) / shares
