"""The stored state of a running model.

This module does not import NumPy, so that `varmon status` starts quickly. Both structs are stored
by position, so a new field can only be added at the end.
"""

from msgspec import Struct


class Parameters(Struct, frozen=True, array_like=True):
    """The estimates from one fit, in the units of the returns."""

    mean: tuple[float, ...]  # These are the mean's coefficients, with the constant first.
    filter: tuple[float, ...]  # These are in the order that `Filter.unscale` gives them.
    shape: tuple[float, ...]  # These are the error distribution's, such as 1 / nu for Student's t.
    floor: float  # The model never forecasts a variance below this one.


class Checkpoint(Struct, frozen=True, array_like=True):
    """A model's parameters and fit record, from which it continues exactly given recent returns.

    The filter's state is not stored. Filtering one window again restores it to the last bit, and
    the stored format is then independent of how a filter works inside.

    Attributes:
        parameters: The parameters in use, or None if no fit has given any yet.
        fitted_at: The number of returns that the series had when `parameters` were fitted.
        attempted_at: The number of returns at the latest fit that was applied or that failed.
        failures: The number of fits that have failed since the last good one.
        problem: The reason why the latest of those fits failed.
        provisional: Whether `parameters` come from a degenerate fit, which is in use only because
            there is no good one.
        members: The checkpoint of each member, if the model is an ensemble.
        fault: The error that stopped the model, if one did. The other fields are then empty.
    """

    parameters: Parameters | None = None
    fitted_at: int = 0
    attempted_at: int = 0
    failures: int = 0
    problem: str = ""
    provisional: bool = False
    members: "tuple[Checkpoint, ...]" = ()
    fault: str = ""
