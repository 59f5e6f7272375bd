"""From one price to the next: what a share has become, and the return that makes."""

import math
from typing import Literal, NamedTuple

from monitor.market.actions import Actions, shares_and_cash

ReturnType = Literal["log", "simple", "difference"]


class Move(NamedTuple):
    before: float
    worth: float  # what one share of the first price has become
    shares: float = 1.0


def move_across(before: float, after: float, actions: Actions) -> Move:
    if not actions:
        return Move(before, after)
    shares, cash = shares_and_cash(actions)
    return Move(before, shares * after + cash, shares)


def day_return(move: Move, return_type: ReturnType) -> float:
    match return_type:
        case "log":
            return math.log(move.worth / move.before)
        case "simple":
            return move.worth / move.before - 1
        case "difference":
            return move.worth - move.before


def price_after(before: float, pnl: float, actions: Actions, return_type: ReturnType) -> float:
    """The price at which the return would be `pnl`."""
    shares, cash = shares_and_cash(actions)
    match return_type:
        case "log":
            return (before * math.exp(pnl) - cash) / shares
        case "simple":
            return (before * (1 + pnl) - cash) / shares
        case "difference":
            return (before + pnl - cash) / shares
