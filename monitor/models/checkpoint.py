"""What is stored of a running model. Plain data, free of NumPy, so that `status` starts fast."""

from msgspec import Struct


class Parameters(Struct, frozen=True, array_like=True):
    """A fit's estimates, in the units of the returns."""

    mean: tuple[float, ...]
    filter: tuple[float, ...]
    shape: tuple[float, ...]
    floor: float  # the least variance that the model will forecast


class Checkpoint(Struct, frozen=True, array_like=True):
    """With the recent returns, all that it takes to continue a model exactly.

    Filter state is left out: re-filtering one window restores it to the last bit, and the stored
    format then does not depend on how a filter works inside.
    """

    parameters: Parameters | None = None
    fitted_at: int = 0  # the count of returns when `parameters` were fitted
    attempted_at: int = 0  # the same for the latest fit dealt with, good or failed
    failures: int = 0  # fits that failed since the last good one
    problem: str = ""  # why the latest of those failed
    provisional: bool = False  # `parameters` are a degenerate fit, used for want of a good one
    members: "tuple[Checkpoint, ...]" = ()  # an ensemble's
    fault: str = ""  # an error that stopped the model, which then has nothing else here
