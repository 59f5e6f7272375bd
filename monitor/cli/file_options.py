"""The flags that say how to read a file, which are shared by every command that reads one."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

from typer import Option

from monitor.files.hints import Hints

# Each field of `Hints` becomes a flag, with this placeholder for its value and this help text.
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


def with_hints(*, without: tuple[str, ...] = ()) -> Callable[[_Command], _Command]:
    """Return a decorator that replaces a command's parameter `hints` with the file-reading flags.

    The command is then called with a `Hints` that holds the flags' values. `without` names the
    fields of `Hints` for which the command is to have no flag.
    """
    flags = [
        Parameter(
            name,
            Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                str | None, Option(f"--{name.replace('_', '-')}", metavar=metavar, help=help_text)
            ],
        )
        for name, (metavar, help_text) in _FLAGS.items()
        if name not in without
    ]

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            hints = Hints(**{flag.name: arguments.pop(flag.name) for flag in flags})
            command(hints=hints, **arguments)

        # Typer makes a command's flags from its signature and its annotations.
        original = signature(command)
        kept = [parameter for name, parameter in original.parameters.items() if name != "hints"]
        run.__signature__ = original.replace(parameters=kept + flags)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in kept + flags}
        return run

    return decorate
