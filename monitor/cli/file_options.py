"""The flags that say how a file is read, which every command that reads one takes."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

from typer import Option

from monitor.files.hints import Hints

_FLAGS = {
    "symbol": ("SYMBOL", "Names a file's one series, or picks one of many."),
    "column": ("NAME", "The column that holds the close, by name or number."),
    "date_column": ("NAME", "The column that holds the dates."),
    "symbol_column": ("NAME", "The column that holds each row's symbol."),
    "date_format": ("FORMAT", "Such as %d/%m/%Y, where the file does not settle it."),
    "decimal": (".|,", "The decimal mark, where the file does not settle it."),
    "keep": ("first|last", "Which of two prices for one date counts."),
    "sheet": ("NAME", "Of a workbook. Default: the first that has dates."),
    "encoding": ("NAME", "Such as cp1250, if the text is misread."),
}

_Command = Callable[..., None]


def with_hints(*, but: tuple[str, ...] = ()) -> Callable[[_Command], _Command]:
    """Puts the flags in the place of a command's parameter `hints`."""
    flags = [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                str | None, Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
            ],
        )
        for name, (metavar, text) in _FLAGS.items()
        if name not in but
    ]

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def run(**given: Any) -> None:
            hints = Hints(**{flag.name: given.pop(flag.name) for flag in flags})
            command(hints=hints, **given)

        own = [each for each in signature(command).parameters.values() if each.name != "hints"]
        run.__signature__ = signature(command).replace(parameters=own + flags)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in own + flags}
        return run

    return decorate
