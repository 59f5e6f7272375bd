"""Waiting until the daemon has caught up with its input, for the flag `--wait`."""

import time
from collections.abc import Callable

from monitor.desk.state import DeskState
from monitor.errors import ServiceError
from monitor.store.connection.client import Client
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health, read_state

_IDLE_SECONDS = 15  # The wait fails once no daemon has been at work for this many seconds.


def wait_for_desk(redis: Client, keys: Keys, report_progress: Callable[[float], None]) -> None:
    """Return once every entry is committed, and every symbol and book has been computed.

    `report_progress` is called with the share of the work that is done, from 0 to 1. ServiceError
    is raised if for 15 seconds no daemon leads the desk, or the leader cannot commit.
    """
    health = read_health(redis, keys)
    consumed_at_start = health.progress.consumed
    max_staged = 0
    last_at_work = time.monotonic()
    while health.backlog or _has_work_left(read_state(redis, keys)):
        if health.leader and not health.trouble:
            last_at_work = time.monotonic()
        elif time.monotonic() - last_at_work > _IDLE_SECONDS:
            if health.trouble:
                raise ServiceError(f"the daemon is stuck: {health.trouble}")
            raise ServiceError(
                f"no daemon leads the desk {keys.desk}; its entries will wait for `varmon run`"
            )
        max_staged = max(max_staged, health.staged)
        if max_staged:
            # History is quick to read and slow to compute, so its progress is counted in symbols.
            report_progress(1 - health.staged / max_staged)
        else:
            consumed = health.progress.consumed - consumed_at_start
            report_progress(consumed / (consumed + health.backlog + 1))
        time.sleep(0.05 if health.backlog else 0.2)
        health = read_health(redis, keys)


def _has_work_left(state: DeskState) -> bool:
    """Return whether a symbol awaits a rebuild or new settings, or a book has to be computed."""
    is_rebuilding = any(
        state.configuration.return_type(symbol) not in (None, instrument.return_type)
        for symbol, instrument in (state.instruments | state.retired).items()
    )
    return is_rebuilding or bool(state.outdated()) or state.has_books_to_compute
