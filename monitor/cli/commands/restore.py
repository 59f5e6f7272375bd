"""The command `varmon restore`, which writes a backup into an empty desk."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli import options
from monitor.cli.location import Location


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="Written by `varmon backup`.")],
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Put a backup into a desk that is empty."""
    from monitor.store.backup.file import read_backup
    from monitor.store.backup.restore import restore as restore_pieces
    from monitor.store.snapshot import read_health, read_state

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connect_or_start() as client:
        restore_pieces(client, location.keys, read_backup(file))
        state = read_state(client, location.keys)
        health = read_health(client, location.keys)
    print(
        f"restored the desk {location.keys.desk}. Symbols: {len(state.symbols()):,}. "
        f"Entries still to be read: {health.backlog:,}."
    )
    if revision := state.revision:
        settings = revision.configuration.settings
        levels = " ".join(map(str, settings.levels))
        print(f"run it with its own models and levels: {' '.join(settings.models)}; {levels}")
