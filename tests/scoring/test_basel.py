import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from monitor.scoring.basel import ExceptionCount, thresholds, zone
from monitor.scoring.exceptions import count_exceptions, find_exceptions, rolling_count


def test_the_zones_at_99_percent_are_basels():
    assert [zone(count, 0.99) for count in range(12)] == ["green"] * 5 + ["yellow"] * 5 + [
        "red"
    ] * 2


@pytest.mark.parametrize("level", [0.9, 0.95, 0.975, 0.995])
def test_other_levels_follow_the_binomial(level):
    assert thresholds(level) == tuple(binom.ppf([0.95, 0.9999], 250, 1 - level))


def test_no_exceptions_is_green_at_any_level():
    assert zone(0, 0.999999) == "green"


def test_a_loss_equal_to_the_var_is_no_exception():
    assert find_exceptions(np.array([-0.02, -0.021, 0.03]), np.full(3, 0.02)).tolist() == [0, 1, 0]


@given(st.sets(st.integers(0, 599), max_size=30), st.integers(1, 600))
def test_every_way_of_counting_sees_the_last_250_days(days, length):
    marks = np.isin(np.arange(length), list(days))
    running = ExceptionCount()
    for day, mark in enumerate(marks):
        running = running.after(mark)
        assert running.exceptions == marks[max(day - 249, 0) : day + 1].sum()
    assert running == count_exceptions(marks)
    assert (running.days, running.exceptions) == (min(length, 250), rolling_count(marks)[-1])
