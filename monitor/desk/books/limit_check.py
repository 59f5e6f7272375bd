"""Deciding whether a book is within its VaR limit, or whether its figures are too poor to tell."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from monitor.desk.books.status import BookFigures

LimitVerdict = Literal["within", "over", "cannot tell", "no limit"]

# A book with one of these flags has a VaR that leaves out some of its risk, or is out of date.
_DISQUALIFYING_FLAGS = frozenset({"incomplete", "fault"})


class LimitCheck(NamedTuple):
    """The result of comparing a book's official VaR with its limit."""

    verdict: LimitVerdict
    reasons: tuple[str, ...] = ()  # These say why the verdict is "cannot tell".

    @property
    def has_passed(self) -> bool:
        """Whether the book is known to be within every limit that it has."""
        return self.verdict in ("within", "no limit")


def check_limit(book: BookFigures, other_doubts: Sequence[str] = ()) -> LimitCheck:
    """Return whether the book's VaR is within its limit, given its official figures.

    The verdict is "cannot tell" if there is no VaR, if the VaR leaves out or understates a
    position, if the book has a fault, or if the caller has `other_doubts`. That holds even for a
    VaR above the limit, because a position that is left out may be a hedge.
    """
    if not book.limit:
        return LimitCheck("no limit")
    reasons = list(other_doubts)
    if _DISQUALIFYING_FLAGS & set(book.flags.split()):
        reasons.append(book.warning)
    if book.var is None:
        reasons.append(f"{book.model} has no VaR for the book: {book.note}")
    elif not reasons:
        return LimitCheck("over" if book.var > book.limit else "within")
    return LimitCheck("cannot tell", tuple(reasons))
