import numba
import numpy as np
import pytest

from monitor.models.numerics import elementary

RANDOM = np.random.default_rng(0)
EDGES = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, -np.nan, 5e-324, -5e-324, 2.0**-1022]
EDGES += [np.finfo(float).max, -np.finfo(float).max, 709.78, 709.79, -745.1, -745.2, -708.4]
ANY_BITS = RANDOM.integers(-(2**63), 2**63, 200_000).view(np.float64)
USUAL = [RANDOM.uniform(-limit, limit, 200_000) for limit in (1e-9, 2, 760)]
NUMBERS = np.concatenate((EDGES, ANY_BITS, *USUAL, 1 + USUAL[0], 1e-310 * USUAL[1]))


@pytest.fixture(scope="module", params=["log", "exp"])
def functions(request):
    """Ours in a loop, and NumPy's."""
    function = getattr(elementary, request.param)

    @numba.njit(error_model="numpy")
    def each(numbers):
        results = np.empty(len(numbers))
        for i in range(len(numbers)):
            results[i] = function(numbers[i])
        return results

    return each, getattr(np, request.param)


def test_they_are_numpys_to_the_last_place_and_at_the_edges(functions):
    with np.errstate(all="ignore"):
        ours, theirs = (function(NUMBERS) for function in functions)
    is_usual = np.isfinite(theirs) & (theirs != 0)
    np.testing.assert_array_equal(ours[~is_usual], theirs[~is_usual])
    np.testing.assert_array_max_ulp(ours[is_usual], theirs[is_usual], maxulp=1)


def test_one_number_at_a_time_gives_the_same_bits_as_many(functions):
    ours, numbers = functions[0], NUMBERS[::100].copy()
    np.testing.assert_array_equal(ours(numbers), [ours(np.array([x]))[0] for x in numbers])
