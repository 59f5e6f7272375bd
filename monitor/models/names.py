"""A model's name, `FILTER-TAIL[:option=value,...]` or a preset, parsed and checked."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta, Struct

from monitor.errors import InputError, unknown
from monitor.models import catalogue
from monitor.models.mean import Mean
from monitor.models.spec import FEWEST_RETURNS, EnsembleSpec, Spec

Options = TypeVar("Options", bound=Struct)

_MEMBER_SEPARATOR = re.compile(r"\+(?![^()]*\))")  # outside parentheses
_OPTION_SEPARATOR = re.compile(r",(?![^()]*\))")


class _SharedOptions(Struct):
    window: Annotated[int, Meta(ge=FEWEST_RETURNS, le=100_000)]
    refit: Annotated[int, Meta(ge=1, le=1_000_000)]
    mean: Literal["zero", "constant"] = "zero"
    ar: Annotated[int, Meta(ge=0, le=30)] = 0


class _EnsembleOptions(Struct):
    members: str = ""
    weights: str = ""
    combine: Literal["mean", "median"] = "mean"


@lru_cache(maxsize=1024)
def parse_model(name: str, refit_every: int | None = None) -> Spec | EnsembleSpec:
    """Parse a model's name. Its own `refit` option wins over `refit_every`.

    >>> parse_model("hs:window=63").warm_up
    63
    """
    try:
        head, _, listed = name.partition(":")
        parse = _ensemble if head == "ensemble" else _single
        return parse(name, head, _split(listed), refit_every)
    except InputError as error:
        raise InputError(f'model "{name}": {error}') from None


def parse_single_series(name: str, refit_every: int | None = None) -> Spec | EnsembleSpec:
    if (spec := parse_model(name, refit_every)).is_dcc:
        raise InputError(f'model "{name}": dcc is for books; one series has only garch or gjr')
    return spec


def members_of(name: str) -> dict[str, float]:
    """An ensemble's members and their weights. Empty for any other model."""
    spec = parse_model(name)
    return spec.shares if isinstance(spec, EnsembleSpec) else {}


def _single(name: str, head: str, given: dict[str, str], refit_every: int | None) -> Spec:
    pair = catalogue.PRESETS.get(head, head)
    filter_name, _, tail_name = pair.partition("-")
    if filter_name not in catalogue.BOOK_FILTERS or tail_name not in catalogue.TAILS:
        pairs = [f"{left}-{right}" for left in catalogue.BOOK_FILTERS for right in catalogue.TAILS]
        hint = unknown("name", head, ["ensemble", *catalogue.PRESETS, *pairs])
        raise InputError(f"{hint} (`varmon models` lists them)")
    filter_type, tail_type = catalogue.BOOK_FILTERS[filter_name], catalogue.TAILS[tail_name]
    _check_known(given, _SharedOptions, filter_type, tail_type)
    if refit_every is None:
        refit_every = catalogue.REFITS.get(filter_name, catalogue.REFIT)
    window = catalogue.WINDOWS.get(pair, catalogue.WINDOW)
    options = {"window": str(window), "refit": str(refit_every), **given}

    shared, tail = _build(_SharedOptions, options), _build(tail_type, options)
    if shared.ar and given.get("mean") == "zero":
        raise InputError("an AR mean has a constant; give either mean=zero or ar")
    warm_up = min(catalogue.WARM_UPS.get(pair, catalogue.WARM_UP), shared.window)
    if shared.ar * 5 > warm_up:
        raise InputError(f"ar={shared.ar} is too many lags for a first fit on {warm_up} returns")
    tail.check(shared.window, warm_up)
    mean = Mean(shared.mean == "constant" or shared.ar > 0, shared.ar)
    variants = _build(filter_type, options).variants()
    spec = Spec(name, mean, variants[-1], tail, shared.window, warm_up, shared.refit)
    if filter_name == "dcc":
        if mean.constant:
            raise InputError("dcc has no mean")
        return replace(spec, is_dcc=True)
    if len(variants) == 1:
        return spec

    # The mean is chosen too, unless it is given.
    means = [mean] if given.keys() & {"mean", "ar"} else [Mean(True, lags) for lags in range(3)]
    candidates = tuple(replace(spec, mean=m, filter=variant) for m in means for variant in variants)
    return replace(candidates[-1], candidates=candidates)


def _ensemble(name: str, head: str, given: dict[str, str], refit_every: int | None) -> EnsembleSpec:
    """The options that every model takes go to each member that does not set them itself."""
    _check_known(given, _SharedOptions, _EnsembleOptions)
    own = _build(_EnsembleOptions, given)
    shared = {key: text for key, text in given.items() if key in _SharedOptions.__struct_fields__}
    members = []
    for member in _MEMBER_SEPARATOR.split(own.members) if own.members else catalogue.ENSEMBLE:
        written = member.strip().replace("(", ":").removesuffix(")")
        model, _, listed = written.partition(":")
        try:
            if model == "ensemble":
                raise InputError("a member cannot be an ensemble")
            members.append(_single(written, model, shared | _split(listed), refit_every))
        except InputError as error:
            raise InputError(f'member "{written}": {error}') from None
    if len({member.name for member in members}) < len(members):
        raise InputError("a member is given twice; give it more weight instead")
    if own.weights and own.combine == "median":
        raise InputError("a median has no weights; give either combine=median or weights")
    return EnsembleSpec(name, tuple(members), _weights(own.weights, len(members)), own.combine)


def _weights(listed: str, members: int) -> tuple[float, ...]:
    texts = listed.split("+") if listed else ["1"] * members
    numbers = [float(text) for text in texts if re.fullmatch(r" *\d{0,9}\.?\d+ *", text, re.ASCII)]
    if not (len(texts) == len(numbers) == members and all(numbers)):
        example = "+".join(["2", *"1" * (members - 1)])
        raise InputError(f"weights are {members} numbers above zero, such as weights={example}")
    return tuple(number / sum(numbers) for number in numbers)


def _check_known(given: dict[str, str], *parts: type[Struct]) -> None:
    known = {field.encode_name for part in parts for field in msgspec.structs.fields(part)}
    for option in sorted(given.keys() - known):
        raise InputError(unknown("option", option, known))


def _split(listed: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for item in _OPTION_SEPARATOR.split(listed) if listed else ():
        option, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f'write "{item}" as option=value')
        if option in options:
            raise InputError(f"the option {option} is given twice")
        options[option] = value
    return options


def _build(part: type[Options], options: dict[str, str]) -> Options:
    values = {}
    for field in msgspec.structs.fields(part):
        if (text := options.get(field.encode_name)) is None:
            continue
        if get_origin(field.type) is Literal and text not in get_args(field.type):
            raise InputError(unknown(field.encode_name, text, get_args(field.type)))
        try:
            number = f"0{text}" if text.startswith(".") else text
            values[field.name] = msgspec.convert(number, field.type, strict=False)
        except msgspec.ValidationError as error:
            expected = str(error).partition(", got")[0].replace("`", "").lower()
            expected = expected.replace(" | null", "")
            raise InputError(f"{field.encode_name}={text}: {expected}") from None
    return part(**values)
