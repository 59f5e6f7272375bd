"""The warning beside the zone of a record that is shorter than 250 days."""

import pytest
from scipy.stats import binom

from monitor.scoring.basel import ZONES, short_record_warning


def zone_rank(exceptions, days, level):
    probability = binom.cdf(exceptions, days, 1 - level)
    return int(probability >= 0.95) + int(probability >= 0.9999)


@pytest.mark.parametrize("level", [0.99, 0.975, 0.95])
def test_the_warning_follows_the_binomial_cut_offs_for_the_records_length(level):
    for days in (2, 10, 30, 82, 83, 137, 198, 199, 249, 250):
        for exceptions in range(2, min(days, 30) + 1):
            warning = short_record_warning(exceptions, days, level)
            rank = zone_rank(exceptions, days, level)
            assert bool(warning) == (rank > zone_rank(exceptions, 250, level))
            assert not warning or f": {ZONES[rank]} for" in warning


def test_one_exception_or_none_is_never_too_many():
    assert not any(short_record_warning(n, days, 0.99) for n in (0, 1) for days in range(n, 251))
