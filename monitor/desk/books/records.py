"""A book's exceptions and capital, from the end of its ledger and its standing forecasts."""

import numpy as np

from monitor.arrays import Array
from monitor.desk.books.state import Record, Stress
from monitor.ledger.forecasts import Tracks
from monitor.ledger.rows import Ledger
from monitor.scoring import capital
from monitor.scoring.basel import DAYS, Tally
from monitor.scoring.exceptions import tally


def records(
    recent: Ledger, tracks: Tracks, standing: Array, stress: Stress | None
) -> tuple[list[Tally], tuple[Record, ...]]:
    """By track. The larger of the hypothetical and the actual count is the one that is tallied."""
    recent, tallies, found = recent.led_by(tracks), [], []
    for (model, level), var in zip(tracks, standing.tolist(), strict=True):
        track = recent.track(model, level)
        hypothetical, marks = tally(track.exceptions), track.actual_exceptions
        actual = None if marks is None else tally(marks)
        tallies.append(max(hypothetical, actual or Tally(), key=lambda each: each.exceptions))
        charges = [
            _charge(past, latest, tallies[-1].exceptions) if level == capital.LEVEL else None
            for past, latest in ((track.var, var), (track.stressed, stress.var if stress else None))
        ]
        started = recent.days[-DAYS:] >= track.days[:1].min(initial=recent.days.max(initial=0) + 1)
        found.append(
            Record(
                hypothetical.exceptions,
                None if actual is None else actual.exceptions,
                bool(len(recent)) and int(recent.days[-1]) in track.losses(),
                int(started.sum() - np.isin(recent.days[-DAYS:], track.days).sum()),
                *charges,
            )
        )
    return tallies, tuple(found)


def _charge(past: Array | None, latest: float | None, exceptions: int) -> float | None:
    if latest is None or np.isnan(latest):
        return None
    known = np.append([] if past is None else past[-capital.AVERAGED :], latest)
    return float(capital.charges(known, np.full(len(known), exceptions))[-1])
