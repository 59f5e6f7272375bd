"""The options that commands share. Flags win over VARMON_* variables, which win over the file."""

from pathlib import Path
from typing import Annotated

from msgspec.structs import replace
from typer import Argument, Option

from monitor.desk.config import ModelSettings
from monitor.files.config_file import ConfigFile
from monitor.market.returns import ReturnType

DEFAULT_FILE = Path("varmon.toml")


def _option(flag: str, metavar: str, text: str, variable: str | None = None) -> object:
    envvar = variable and f"VARMON_{variable}"
    return Option(flag, metavar=metavar, help=text, envvar=envvar, show_default=False)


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

Models = Annotated[
    list[str] | None, _option("--model", "MODEL", "Repeatable; the first is official.", "MODELS")
]
Levels = Annotated[
    list[float] | None, _option("--level", "LEVEL", "Repeatable, such as 0.99.", "LEVELS")
]
RefitEvery = Annotated[
    int | None, _option("--refit-every", "N", "Closes between refits.", "REFIT_EVERY")
]
RefitDelay = Annotated[
    int | None,
    _option("--refit-delay", "0|1", "Closes before a fit is used. Default: 1.", "REFIT_DELAY"),
]

Files = Annotated[
    list[Path], Argument(metavar="FILE", help="Price files, or - for standard input.")
]
Returns = Annotated[
    ReturnType | None, _option("--returns", "log|simple|difference", "Default: log.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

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
    if path or DEFAULT_FILE.exists():
        return ConfigFile.read(path or DEFAULT_FILE)
    return ConfigFile()


def model_settings(
    file: ConfigFile,
    models: list[str] | None,
    levels: list[float] | None,
    refit_every: int | None,
    refit_delay: int | None,
) -> ModelSettings:
    flags = {
        "models": tuple(models) if models else None,
        "levels": tuple(levels) if levels else None,
        "refit_every": refit_every,
        "refit_delay": refit_delay,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    settings = replace(file.model_settings(), **given)
    settings.check()
    return settings
