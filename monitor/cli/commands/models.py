"""The command `varmon models`, which lists the parts that models are made of."""

import msgspec

from monitor.cli import options


def models(config: options.Config = None) -> None:
    """List the filters, tails and presets that models are made of."""
    from monitor.models.catalogue import BOOK_FILTERS, PRESETS, TAILS
    from monitor.models.names import ensemble_weights

    configured = options.config_file(config).model_settings().models
    print("A model is FILTER-TAIL[:option=value,...] or a preset, such as gjr-t or hs:window=63.")
    print("Every model takes window=N, refit=N, and mean=zero|constant or ar=N.")
    for title, parts in (("filters", BOOK_FILTERS), ("tails", TAILS)):
        print(f"\n{title}")
        for name, part in parts.items():
            summary = str(part.__doc__).partition("\n")[0]
            print(f"  {name:<12}{summary}{_format_options(part)}")
    print("\npresets")
    for name, model in PRESETS.items():
        print(f"  {name:<12}{model}")
    print(f"  {'ensemble':<12}The mean of its members. [members, weights, combine=mean]")
    for name in dict.fromkeys(("ensemble", *configured)):
        if members := ensemble_weights(name):
            print(f"\nmembers of {name}")
            for member, weight in members.items():
                print(f"  {weight:<12.3f}{member}")
    print(f"\nofficial: {configured[0]}; challengers: {' '.join(configured[1:]) or 'none'}")


def _format_options(part: type[msgspec.Struct]) -> str:
    """Return a filter's or tail's options with their defaults in brackets, if it has any."""
    optional = [field for field in msgspec.structs.fields(part) if not field.required]
    listed = ", ".join(f"{field.encode_name}={field.default}" for field in optional)
    return f" [{listed}]".replace("=None", "") if optional else ""
