"""What `--wait` waits for."""

import time
from collections.abc import Callable

from monitor.desk.state import DeskState
from monitor.errors import ServiceError
from monitor.store.connection.client import Client
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health, read_state

_PATIENCE = 15  # seconds with no daemon at work


def _is_behind(state: DeskState) -> bool:
    due, heads = state.configuration.return_type, (state.instruments | state.retired).values()
    is_rebuilding = any(due(head.symbol) not in (None, head.return_type) for head in heads)
    return is_rebuilding or bool(state.outdated()) or state.has_books_to_compute


def wait_for_desk(redis: Client, keys: Keys, report: Callable[[float], None]) -> None:
    """Until every entry is committed, and every symbol and book has been computed."""
    pulse = first = read_health(redis, keys)
    most_staged, at_work = 0, time.monotonic()
    while pulse.backlog or _is_behind(read_state(redis, keys)):
        if pulse.leader and not pulse.trouble:
            at_work = time.monotonic()
        elif time.monotonic() - at_work > _PATIENCE:
            absent = f"no daemon leads the desk {keys.desk}; its entries will wait for `varmon run`"
            raise ServiceError(f"the daemon is stuck: {pulse.trouble}" if pulse.trouble else absent)
        # History is quick to read and slow to compute, so there the symbols done are what counts.
        most_staged = max(most_staged, pulse.staged)
        done = pulse.progress.consumed - first.progress.consumed
        report(1 - pulse.staged / most_staged if most_staged else done / (done + pulse.backlog + 1))
        time.sleep(0.05 if pulse.backlog else 0.2)
        pulse = read_health(redis, keys)
