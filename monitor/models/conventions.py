"""The rules for VaR levels and refit schedules, which the daemon and the library share."""

from monitor.errors import InputError


def validate_level(level: float) -> float:
    """Return `level` as a float, or raise InputError unless it is above 0.5 and up to 0.999999.

    A level is a confidence as a fraction, such as 0.99. For 0.01 or 99, the error suggests 0.99.
    """
    if 0.5 < level <= 0.999999:
        return float(level)
    if 0 < level < 0.5:
        suggestion = 1 - level
    elif 50 < level < 100:
        suggestion = level / 100
    else:
        suggestion = 0.99
    raise InputError(
        f"level {level:.10g}: a level is the confidence as a fraction, above 0.5 and up to "
        f"0.999999; for {suggestion * 100:g}% VaR write {suggestion:g}"
    )


def tail_probability(level: float) -> float:
    """Return `1 - level`, the probability of a loss beyond the VaR, rounded to 14 decimals.

    In floating point, 1 - 0.99 is just over 0.01, which could move an empirical quantile to the
    next observation.
    """
    return round(1 - level, 14)


def check_schedule(refit_every: int | None, refit_delay: int) -> None:
    """Raise InputError unless `refit_every` is None or positive, and `refit_delay` is 0 or 1."""
    if refit_every is not None and refit_every < 1:
        raise InputError(f"refit_every is a number of closes, 1 or more, not {refit_every}")
    if refit_delay not in (0, 1):
        raise InputError(f"refit_delay is 0 or 1, not {refit_delay}")
