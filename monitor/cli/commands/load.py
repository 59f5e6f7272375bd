import logging
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.cli.location import Location
from monitor.cli.output.terminal import progress_bar
from monitor.desk.config import Configuration
from monitor.files.hints import Hints

log = logging.getLogger(__name__)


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
    consignment = LoadBatch.read(files, hints, live, timezone)
    configured = Configuration(instruments=file.instruments)
    stated = {name: returns or configured.return_type(name) for name in consignment.symbols}

    with location.connected() as client:
        keys, state, sent = location.keys, read_state(client, location.keys), 0
        consignment.check(state, stated, RedisArchive(client, keys))
        with progress_bar("sending") as report:
            for count in streams.send(client, keys, consignment.events(stated)):
                report((sent := sent + count) / len(consignment))
        for line in consignment.lines():
            print(f"sent {line}")

        if wait:
            with progress_bar("computing") as report:
                wait_for_desk(client, keys, report)
        pulse = read_health(client, keys)
        if pulse.backlog and not pulse.leader:
            log.warning("no daemon leads the desk now; the entries wait for `varmon run`")
        before, after = (sum(each.progress.rejected.values()) for each in (state, pulse))
        if wait and after > before:
            reason = "".join(
                each["reason"] for each in streams.read_newest(client, keys.rejected, 1)
            )
            log.warning("rejected %d, the last because %s", after - before, reason)
