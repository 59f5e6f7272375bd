"""The record of how a validation report was made, from which someone else can reproduce it."""

import hashlib
import platform
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from monitor import __version__
from monitor.desk.config import ModelSettings
from monitor.models.catalogue import DEFAULT_REFIT, REFIT_BY_FILTER
from monitor.models.filters.fixed import FixedFilter
from monitor.models.names import ensemble_weights, parse_model
from monitor.models.spec import Spec
from monitor.models.tails.age import AgeWeighted
from monitor.models.tails.empirical import Empirical
from monitor.models.tails.montecarlo import MonteCarlo
from monitor.models.tails.normal import Normal
from monitor.models.tails.student import StudentT
from monitor.report.command import Command

_LIBRARIES = ("numpy", "scipy", "numba", "arch", "statsmodels")


@dataclass(frozen=True, slots=True)
class Provenance:
    """The source of a report's forecasts, and the command and settings that produced it."""

    origin: str  # This tells the reader, in whole sentences, where the forecasts came from.
    command: Command
    facts: dict[str, str]  # Each item is the heading and the text of a row in a table of settings.

    @property
    def versions(self) -> str:
        """The versions of varmon, Python and the numerical libraries, as one line of text."""
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        return f"varmon {__version__}, on Python {platform.python_version()} with {libraries}"


def format_command(*arguments: object, **flags: object) -> Command:
    """Return the varmon command line with these arguments and flags.

    The line is built from the settings in force and not from what the user typed, so it never has a
    password, and it does not depend on the environment.

    >>> flags = {"level": (0.99, 0.95), "short": True, "symbol": None, "refit_delay": 0}
    >>> print(format_command("backtest", "a b.csv", **flags))
    varmon backtest 'a b.csv' --level 0.99 --level 0.95 --short --refit-delay 0
    """
    return Command(arguments, flags)


def pin_refit_every(settings: ModelSettings) -> int | str:
    """Return a value for --refit-every that gives these settings' schedules, whatever else is set.

    The value is a number if one number serves all the models, and otherwise "default".
    """
    if settings.refit_every is not None:
        return settings.refit_every
    specs = [parse_model(model) for model in settings.models]
    for interval in (DEFAULT_REFIT, *REFIT_BY_FILTER.values()):
        if specs == [parse_model(model, interval) for model in settings.models]:
            return interval
    return "default"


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
    single_specs = []
    for model in settings.models:
        spec = parse_model(model, settings.refit_every)
        if isinstance(spec, Spec):
            single_specs.append(spec)
            facts[f"Model {model}"] = _describe_schedule(spec)
        else:
            single_specs += spec.members
            weights = ensemble_weights(model).values()
            members = "; ".join(
                f"{member.name} ({weight:.0%}): {_describe_schedule(member)}"
                for member, weight in zip(spec.members, weights, strict=True)
            )
            facts[f"Model {model}"] = f"The {spec.combine} of {members}"
    if any(map(_has_estimates, single_specs)):
        when = "from the close after its own" if settings.refit_delay else "at once"
        facts["Refits"] = f"Each is used {when}"
    return facts


def _describe_schedule(spec: Spec) -> str:
    window = f"a window of {spec.window:,} returns"
    if _has_estimates(spec):
        return f"{window}, refitted every {spec.refit}"
    return f"{window}, updated at every close, with no parameters to estimate"


def _has_estimates(spec: Spec) -> bool:
    """Return whether a model's forecasts use anything that is estimated at a refit."""
    if spec.mean.constant or not isinstance(spec.filter, FixedFilter):
        return True
    tail = spec.tail
    if isinstance(tail, Empirical | AgeWeighted):
        return False
    if isinstance(tail, MonteCarlo):
        return tail.drift_window > 0
    if isinstance(tail, StudentT):
        return tail.dof in ("fitted", "kurtosis")
    return not isinstance(tail, Normal)
