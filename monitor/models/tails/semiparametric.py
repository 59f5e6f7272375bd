"""The base of the tails that have no likelihood of their own to fit a filter under."""

from typing import Literal

from monitor.models.error_distribution import ErrorDistribution
from monitor.models.tails.base import Tail
from monitor.models.tails.normal import NORMAL
from monitor.models.tails.student import STUDENT_T


class Semiparametric(Tail, frozen=True):
    errors: Literal["normal", "t"] = "normal"

    @property
    def law(self) -> ErrorDistribution:
        return STUDENT_T if self.errors == "t" else NORMAL
