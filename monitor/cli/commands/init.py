"""The command `varmon init`, which writes a configuration file to start from."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli.options import DEFAULT_FILE
from monitor.errors import InputError


def init(
    config: Annotated[Path, Option(metavar="FILE", help="Where to write it.")] = DEFAULT_FILE,
) -> None:
    """Write a commented varmon.toml."""
    try:
        with config.open("x", encoding="utf-8") as out:
            out.write(files("monitor.files").joinpath("template.toml").read_text("utf-8"))
    except FileExistsError:
        raise InputError(f"{config} exists already, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {config}: {error.strerror}") from None
    print(f"wrote {config}")
