"""What a report says of its own making, so that someone else can make it again."""

import hashlib
import platform
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from monitor import __version__
from monitor.desk.config import ModelSettings
from monitor.models.names import members_of, parse_model
from monitor.models.spec import Spec

_LIBRARIES = ("numpy", "scipy", "numba", "arch", "statsmodels")


@dataclass(frozen=True, slots=True)
class Provenance:
    origin: str  # of the forecasts, in a sentence
    command: str
    facts: dict[str, str]

    @property
    def versions(self) -> str:
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        return f"varmon {__version__}, on Python {platform.python_version()} with {libraries}"


def command(*arguments: object, **flags: object) -> str:
    """For a shell. It is built from the settings in force, so it never holds a password.

    >>> command("backtest", "a b.csv", level=(0.99, 0.95), short=True, symbol=None, refit_delay=0)
    "varmon backtest 'a b.csv' --level 0.99 --level 0.95 --short --refit-delay 0"
    """
    words = ["varmon", *arguments]
    for name, given in flags.items():
        for value in given if isinstance(given, list | tuple) else [given]:
            if value is not None and value is not False:
                words += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
    return shlex.join(map(str, words))


def file_facts(paths: Iterable[Path]) -> dict[str, str]:
    """A pipe has been read already, and cannot be read again."""
    return {
        f"File {path}": f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
        if path.is_file()
        else "a pipe"
        for path in paths
    }


def model_facts(settings: ModelSettings) -> dict[str, str]:
    facts = {}
    for model in settings.models:
        spec = parse_model(model, settings.refit_every)
        if isinstance(spec, Spec):
            facts[f"Model {model}"] = _described(spec)
        else:
            parts = zip(spec.members, members_of(model).values(), strict=True)
            listed = "; ".join(f"{m.name} ({weight:.0%}): {_described(m)}" for m, weight in parts)
            facts[f"Model {model}"] = f"The {spec.combine} of {listed}"
    when = "from the close after its own" if settings.refit_delay else "at once"
    return facts | {"Refits": f"Each is used {when}"}


def _described(spec: Spec) -> str:
    return f"a window of {spec.window:,} returns, refitted every {spec.refit}"
