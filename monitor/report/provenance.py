"""The record of how a validation report was made, from which someone else can reproduce it."""

import hashlib
import platform
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from monitor import __version__
from monitor.desk.config import ModelSettings
from monitor.models.names import ensemble_weights, parse_model
from monitor.models.spec import Spec

_LIBRARIES = ("numpy", "scipy", "numba", "arch", "statsmodels")


@dataclass(frozen=True, slots=True)
class Provenance:
    """The source of a report's forecasts, and the command and settings that produced it."""

    origin: str  # This tells the reader, in whole sentences, where the forecasts came from.
    command: str
    facts: dict[str, str]  # Each item is the heading and the text of a row in a table of settings.

    @property
    def versions(self) -> str:
        """The versions of varmon, Python and the numerical libraries, as one line of text."""
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        return f"varmon {__version__}, on Python {platform.python_version()} with {libraries}"


def format_command(*arguments: object, **flags: object) -> str:
    """Return a varmon command line with these arguments and flags, quoted for a shell.

    A flag that is None or False is left out, and one with a list or tuple is repeated. The line is
    built from the settings in force and not from what the user typed, so it never has a password.

    >>> flags = {"level": (0.99, 0.95), "short": True, "symbol": None, "refit_delay": 0}
    >>> format_command("backtest", "a b.csv", **flags)
    "varmon backtest 'a b.csv' --level 0.99 --level 0.95 --short --refit-delay 0"
    """
    words = ["varmon", *arguments]
    for name, setting in flags.items():
        flag = f"--{name.replace('_', '-')}"
        values = setting if isinstance(setting, list | tuple) else [setting]
        for value in values:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words += [flag, value]
    return shlex.join(map(str, words))


def file_facts(paths: Iterable[Path]) -> dict[str, str]:
    """Return a row for `Provenance.facts` with the SHA-256 digest of each input file.

    A pipe gets no digest, because it has already been read and cannot be read again.
    """
    return {
        f"File {path}": f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
        if path.is_file()
        else "a pipe"
        for path in paths
    }


def model_facts(settings: ModelSettings) -> dict[str, str]:
    """Return rows for `Provenance.facts` that give each model's window and refit schedule."""
    facts = {}
    for model in settings.models:
        spec = parse_model(model, settings.refit_every)
        if isinstance(spec, Spec):
            facts[f"Model {model}"] = _describe_schedule(spec)
        else:
            weights = ensemble_weights(model).values()
            members = "; ".join(
                f"{member.name} ({weight:.0%}): {_describe_schedule(member)}"
                for member, weight in zip(spec.members, weights, strict=True)
            )
            facts[f"Model {model}"] = f"The {spec.combine} of {members}"
    when = "from the close after its own" if settings.refit_delay else "at once"
    return facts | {"Refits": f"Each is used {when}"}


def _describe_schedule(spec: Spec) -> str:
    return f"a window of {spec.window:,} returns, refitted every {spec.refit}"
