"""The quantile of stressed VaR, and the search for its period, by hand."""

import numpy as np
import pytest

from monitor.risk.stressed_var import worst_year


def test_stressed_var_lies_between_the_second_and_third_worst_day():
    pnl = np.zeros(250)
    pnl[[7, 90, 31, 200]] = -900, -500, -300, -100
    assert worst_year(pnl) == (pytest.approx(500 - 0.51 * (500 - 300)), 0)


def test_the_period_is_chosen_by_the_same_quantile():
    """The first year has the worse second day, and the last year the worse fourth day."""
    pnl = np.zeros(750)
    pnl[:3] = -900, -800, -200
    pnl[-4:] = -400
    assert worst_year(pnl) == (pytest.approx(800 - 0.51 * (800 - 200)), 0)
