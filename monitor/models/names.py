"""The parser of model names: `FILTER-TAIL[:option=value,...]`, a preset, or `ensemble`."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Literal, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta, Struct

from monitor.errors import InputError, unknown_name_message
from monitor.models import catalogue
from monitor.models.mean import Mean
from monitor.models.spec import FEWEST_RETURNS, EnsembleSpec, Spec

Options = TypeVar("Options", bound=Struct)

# These match only outside parentheses, which enclose the options of an ensemble's member.
_MEMBER_SEPARATOR = re.compile(r"\+(?![^()]*\))")
_OPTION_SEPARATOR = re.compile(r",(?![^()]*\))")


class _SharedOptions(Struct):
    """The options that every model takes, whatever its filter and tail."""

    window: Annotated[int, Meta(ge=FEWEST_RETURNS, le=100_000)]
    refit: Annotated[int, Meta(ge=1, le=1_000_000)]
    mean: Literal["zero", "constant"] = "zero"
    ar: Annotated[int, Meta(ge=0, le=30)] = 0


class _EnsembleOptions(Struct):
    """The options that only an ensemble takes. Members and weights are lists joined by `+`."""

    members: str = ""
    weights: str = ""
    combine: Literal["mean", "median"] = "mean"


@lru_cache(maxsize=1024)
def parse_model(name: str, refit_every: int | None = None) -> Spec | EnsembleSpec:
    """Return the specification of the model that `name` describes, or raise InputError.

    `refit_every` is the number of returns between fits. A `refit` option in the name overrides it,
    and with neither the filter's default applies.

    >>> parse_model("hs:window=63").warm_up
    63
    """
    try:
        base_name, _, options_text = name.partition(":")
        options = _split_options(options_text)
        if base_name == "ensemble":
            return _parse_ensemble(name, options, refit_every)
        return _parse_single_model(name, base_name, options, refit_every)
    except InputError as error:
        raise InputError(f'model "{name}": {error}') from None


def parse_single_series(name: str, refit_every: int | None = None) -> Spec | EnsembleSpec:
    """Return the specification of a model for one series, refusing `dcc`, which needs a book."""
    spec = parse_model(name, refit_every)
    if spec.is_dcc:
        raise InputError(f'model "{name}": dcc is for books; one series has only garch or gjr')
    return spec


def ensemble_weights(name: str) -> dict[str, float]:
    """Return the weight of each member of the named ensemble, or {} for any other model."""
    spec = parse_model(name)
    return spec.shares if isinstance(spec, EnsembleSpec) else {}


def _parse_single_model(
    name: str, base_name: str, user_options: dict[str, str], refit_every: int | None
) -> Spec:
    """Return the specification of one filter with one tail.

    `base_name` is the part of `name` before the colon, which is `FILTER-TAIL` or a preset.
    """
    pair = catalogue.PRESETS.get(base_name, base_name)
    filter_name, _, tail_name = pair.partition("-")
    if filter_name not in catalogue.BOOK_FILTERS or tail_name not in catalogue.TAILS:
        pairs = [f"{left}-{right}" for left in catalogue.BOOK_FILTERS for right in catalogue.TAILS]
        hint = unknown_name_message("name", base_name, ["ensemble", *catalogue.PRESETS, *pairs])
        raise InputError(f"{hint} (`varmon models` lists them)")
    filter_type, tail_type = catalogue.BOOK_FILTERS[filter_name], catalogue.TAILS[tail_name]
    _check_option_names(user_options, _SharedOptions, filter_type, tail_type)
    if refit_every is None:
        refit_every = catalogue.REFIT_BY_FILTER.get(filter_name, catalogue.DEFAULT_REFIT)
    window = catalogue.WINDOW_BY_MODEL.get(pair, catalogue.DEFAULT_WINDOW)
    options = {"window": str(window), "refit": str(refit_every), **user_options}

    shared = _convert_options(_SharedOptions, options)
    tail = _convert_options(tail_type, options)
    if shared.ar and user_options.get("mean") == "zero":
        raise InputError("an AR mean has a constant; give either mean=zero or ar")
    warm_up = min(catalogue.WARM_UP_BY_MODEL.get(pair, catalogue.DEFAULT_WARM_UP), shared.window)
    if shared.ar * 5 > warm_up:
        raise InputError(f"ar={shared.ar} is too many lags for a first fit on {warm_up} returns")
    tail.check(shared.window, warm_up)
    mean = Mean(shared.mean == "constant" or shared.ar > 0, shared.ar)
    variants = _convert_options(filter_type, options).variants()
    spec = Spec(name, mean, variants[-1], tail, shared.window, warm_up, shared.refit)
    if filter_name == "dcc":
        if mean.constant:
            raise InputError("dcc has no mean")
        return replace(spec, is_dcc=True)
    if len(variants) == 1:
        return spec

    # AIC chooses among the filter's variants. Unless the user has set the mean, AIC also chooses
    # among a constant with 0, 1 or 2 lags. The last candidate nests all the others.
    is_mean_set = "mean" in user_options or "ar" in user_options
    means = [mean] if is_mean_set else [Mean(True, lags) for lags in range(3)]
    candidates = tuple(
        replace(spec, mean=candidate_mean, filter=variant)
        for candidate_mean in means
        for variant in variants
    )
    return replace(candidates[-1], candidates=candidates)


def _parse_ensemble(
    name: str, user_options: dict[str, str], refit_every: int | None
) -> EnsembleSpec:
    """Return the specification of an ensemble.

    The options `window`, `refit`, `mean` and `ar` pass to each member that does not set them.
    """
    _check_option_names(user_options, _SharedOptions, _EnsembleOptions)
    options = _convert_options(_EnsembleOptions, user_options)
    inherited = {
        key: text for key, text in user_options.items() if key in _SharedOptions.__struct_fields__
    }
    texts = _MEMBER_SEPARATOR.split(options.members) if options.members else catalogue.ENSEMBLE
    members = []
    for text in texts:
        member_name = text.strip().replace("(", ":").removesuffix(")")
        base_name, _, options_text = member_name.partition(":")
        try:
            if base_name == "ensemble":
                raise InputError("a member cannot be an ensemble")
            member_options = inherited | _split_options(options_text)
            members.append(_parse_single_model(member_name, base_name, member_options, refit_every))
        except InputError as error:
            raise InputError(f'member "{member_name}": {error}') from None
    if len({member.name for member in members}) < len(members):
        raise InputError("a member is given twice; give it more weight instead")
    if options.weights and options.combine == "median":
        raise InputError("a median has no weights; give either combine=median or weights")
    weights = _parse_weights(options.weights, len(members))
    return EnsembleSpec(name, tuple(members), weights, options.combine)


def _parse_weights(weights_text: str, member_count: int) -> tuple[float, ...]:
    """Return weights such as "2+1+1" as shares that sum to one. No text means equal weights."""
    texts = weights_text.split("+") if weights_text else ["1"] * member_count
    numbers = [float(text) for text in texts if re.fullmatch(r" *\d{0,9}\.?\d+ *", text, re.ASCII)]
    if not (len(texts) == len(numbers) == member_count and all(numbers)):
        example = "2" + "+1" * (member_count - 1)
        raise InputError(
            f"weights are {member_count} numbers above zero, such as weights={example}"
        )
    return tuple(number / sum(numbers) for number in numbers)


def _check_option_names(options: dict[str, str], *struct_types: type[Struct]) -> None:
    """Raise InputError if an option is not a field of any of the structs."""
    valid_names = {
        field.encode_name
        for struct_type in struct_types
        for field in msgspec.structs.fields(struct_type)
    }
    unknown_names = options.keys() - valid_names
    if unknown_names:
        raise InputError(unknown_name_message("option", min(unknown_names), valid_names))


def _split_options(text: str) -> dict[str, str]:
    """Return the text of each value in `option=value,...`, by option."""
    options: dict[str, str] = {}
    if not text:
        return options
    for item in _OPTION_SEPARATOR.split(text):
        option, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f'write "{item}" as option=value')
        if option in options:
            raise InputError(f"the option {option} is given twice")
        options[option] = value
    return options


def _convert_options(struct_type: type[Options], options: dict[str, str]) -> Options:
    """Return a struct built from those options that are its fields, each converted and checked."""
    values = {}
    for field in msgspec.structs.fields(struct_type):
        text = options.get(field.encode_name)
        if text is None:
            continue
        if get_origin(field.type) is Literal and text not in get_args(field.type):
            raise InputError(unknown_name_message(field.encode_name, text, get_args(field.type)))
        try:
            # msgspec does not read a number such as ".94" without its leading zero.
            padded = f"0{text}" if text.startswith(".") else text
            values[field.name] = msgspec.convert(padded, field.type, strict=False)
        except msgspec.ValidationError as error:
            expected = str(error).partition(", got")[0].replace("`", "").lower()
            expected = expected.replace(" | null", "")
            raise InputError(f"{field.encode_name}={text}: {expected}") from None
    return struct_type(**values)
