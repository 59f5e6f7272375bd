"""The command `varmon backup`, which copies a desk to a file."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.terminal import progress_bar
from monitor.cli.overwriting import check_outputs
from monitor.errors import InputError


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="A new file to write.")],
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Copy the whole desk, as of one moment, while it runs."""
    from monitor.store.backup.copying import backup_pieces
    from monitor.store.backup.file import write_backup

    config_file = options.config_file(config)
    location = Location.of(config_file, redis, desk, data_dir)
    # This also protects the files that do not exist yet, such as those of a server that will start.
    check_outputs({"": file}, config_file, redis=redis, data_dir=data_dir)
    if file.exists() or file.is_symlink():
        raise InputError(f"{file} exists already, and a backup never overwrites; name a new file")
    # This fails if the data directory has never had a server, so that no empty one is started.
    location.url()
    with location.connect_or_start() as client, progress_bar("copying") as report_progress:
        write_backup(file, backup_pieces(client, location.keys, report_progress))
    print(f"the desk {location.keys.desk} is in {file}, of {file.stat().st_size:,} bytes")
