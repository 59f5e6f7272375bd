"""The command-line options that several commands share.

A flag takes precedence over its VARMON_* environment variable, and the variable takes precedence
over the configuration file. An option that the file can set defaults to None, so that a command can
tell when to fall back on the file.
"""

from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Argument, Option

from monitor.desk.config import ModelSettings
from monitor.errors import InputError
from monitor.files.config_file import ConfigFile
from monitor.market.returns import ReturnType

DEFAULT_FILE = Path("varmon.toml")


def _option(flag: str, metavar: str, help_text: str, variable: str | None = None) -> object:
    """Return a Typer option that is also read from VARMON_`variable`, if a variable is named."""
    envvar = variable and f"VARMON_{variable}"
    return Option(flag, metavar=metavar, help=help_text, envvar=envvar, show_default=False)


# These options locate the configuration and the desk, and set up the HTTP server.
Config = Annotated[
    Path | None, _option("--config", "FILE", "Default: ./varmon.toml, if there.", "CONFIG")
]
Redis = Annotated[
    str | None, _option("--redis", "URL", "Your Redis. Default: the embedded server.", "REDIS")
]
Desk = Annotated[str | None, _option("--desk", "NAME", "Default: main.", "DESK")]
DataDir = Annotated[
    Path | None,
    _option(
        "--data-dir", "DIR", "The embedded server's. Default: ~/.local/share/varmon.", "DATA_DIR"
    ),
]
Listen = Annotated[
    str | None, _option("--listen", "HOST:PORT", "Default: 127.0.0.1:9977.", "LISTEN")
]
TokenFile = Annotated[
    Path | None,
    _option("--http-token-file", "FILE", "Require this bearer token.", "HTTP_TOKEN_FILE"),
]
User = Annotated[
    str | None, _option("--http-user", "NAME", "For basic auth. Default: varmon.", "HTTP_USER")
]
PasswordFile = Annotated[
    Path | None,
    _option("--http-password-file", "FILE", "Require this password.", "HTTP_PASSWORD_FILE"),
]
ChallengerSymbols = Annotated[
    int | None,
    _option(
        "--challenger-symbols",
        "N",
        "Symbols with challengers in /metrics. Default: 500.",
        "CHALLENGER_SYMBOLS",
    ),
]

# These options choose the models and when they are refitted.
Models = Annotated[
    list[str] | None, _option("--model", "MODEL", "Repeatable; the first is official.", "MODELS")
]
Levels = Annotated[
    list[float] | None, _option("--level", "LEVEL", "Repeatable, such as 0.99.", "LEVELS")
]
RefitEvery = Annotated[
    str | None,
    _option(
        "--refit-every", "N|default", "Closes between refits, or each model's own.", "REFIT_EVERY"
    ),
]
RefitDelay = Annotated[
    int | None,
    _option("--refit-delay", "0|1", "Closes before a fit is used. Default: 1.", "REFIT_DELAY"),
]

# These options describe the input and the output.
Files = Annotated[
    list[Path], Argument(metavar="FILE", help="Price files, or - for standard input.")
]
Returns = Annotated[
    ReturnType | None, _option("--returns", "log|simple|difference", "Default: log.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

# These options say what is scored, and how the scores are given.
Start = Annotated[str | None, _option("--from", "DATE", "First day scored.")]
End = Annotated[str | None, _option("--to", "DATE", "Last day scored.")]
Periods = Annotated[
    list[str] | None, _option("--period", "NAME=FROM:TO", "Score it apart too. Repeatable.")
]
ByYear = Annotated[bool, Option("--by-year", help="Print each year too.")]
Benchmark = Annotated[
    str | None, _option("--benchmark", "MODEL", "Others are tested against it. Default: the first.")
]
Report = Annotated[Path | None, _option("--report", "OUT.html", "Write the full report.")]


def config_file(path: Path | None) -> ConfigFile:
    """Return the configuration in `path`, or else in ./varmon.toml, or else an empty one."""
    if path or DEFAULT_FILE.exists():
        return ConfigFile.read(path or DEFAULT_FILE)
    return ConfigFile()


def model_settings(
    file: ConfigFile,
    models: list[str] | None,
    levels: list[float] | None,
    refit_every: str | int | None,
    refit_delay: int | None,
) -> ModelSettings:
    """Return the file's model settings with the flags' values in their place, and check them."""
    flags = {
        "models": tuple(models) if models else None,
        "levels": tuple(levels) if levels else None,
        "refit_delay": refit_delay,
    }
    overrides = {name: value for name, value in flags.items() if value is not None}
    settings = replace(file.model_settings(), **overrides)
    if refit_every is not None:
        settings = replace(settings, refit_every=_parse_refit_every(refit_every))
    settings.check()
    return settings


def _parse_refit_every(value: str | int) -> int | None:
    """Return the number of closes between refits, or None for each model's default."""
    if value == "default":
        return None
    try:
        return int(value)
    except ValueError:
        raise InputError(
            f"--refit-every {value}: give a whole number of closes, or the word default"
        ) from None
