"""The command `varmon load`, which sends the prices in files to a desk."""

import logging
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.cli.location import Location
from monitor.cli.output.terminal import progress_bar
from monitor.desk.config import Configuration
from monitor.errors import ServiceError
from monitor.files.hints import Hints

log = logging.getLogger(__name__)

_ALERTS_SEARCHED = 1000  # The alert that a load was discarded is looked for among this many.


@with_hints()
def load(
    files: options.Files,
    hints: Hints,
    live: Annotated[
        bool, Option("--live", help="Send ordinary closes, or ticks, which can alert.")
    ] = False,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Of ticks' times that have no offset.")
    ] = None,
    wait: Annotated[
        bool, Option("--wait", help="Return once the desk has dealt with them.")
    ] = False,
    returns: options.Returns = None,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Send price files to the desk, as history unless --live."""
    from monitor.cli.load_batch import LoadBatch
    from monitor.cli.waiting import wait_for_desk
    from monitor.store import streams
    from monitor.store.archive import RedisArchive
    from monitor.store.snapshot import read_health, read_state

    file = options.config_file(config)
    location = Location.of(file, redis, desk, data_dir)
    batch = LoadBatch.read(files, hints, live, timezone)
    configuration = Configuration(instruments=file.instruments)
    stated = {symbol: returns or configuration.return_type(symbol) for symbol in batch.symbols}

    with location.connect() as client:
        keys = location.keys
        state = read_state(client, keys)
        batch.check(state, stated, RedisArchive(client, keys))
        sent = 0
        with progress_bar("sending") as report_progress:
            for count in streams.send(client, keys, batch.events(stated)):
                sent += count
                report_progress(sent / len(batch))
        for line in batch.describe():
            print(f"sent {line}")

        if wait:
            with progress_bar("computing") as report_progress:
                wait_for_desk(client, keys, report_progress)
        health = read_health(client, keys)
        if health.backlog and not health.leader:
            log.warning("no daemon leads the desk now; the entries wait for `varmon run`")
        rejected_before = sum(state.progress.rejected.values())
        newly_rejected = sum(health.progress.rejected.values()) - rejected_before
        if wait and newly_rejected > 0:
            newest = streams.read_newest(client, keys.rejected, 1)
            reason = newest[0]["reason"] if newest else ""
            log.warning("rejected %d, the last because %s", newly_rejected, reason)
        if wait and health.progress.discarded_loads > state.progress.discarded_loads:
            for alert in streams.read_newest(client, keys.alerts, _ALERTS_SEARCHED):
                if (alert.get("load_id"), alert.get("state")) == (batch.load_id, "discarded"):
                    raise ServiceError(alert["message"])
