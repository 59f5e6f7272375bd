"""The errors that a command shows to the user as a single message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument, file or setting is invalid. A command that raises this exits with status 2."""


class FitError(InputError):
    """A model cannot be fitted to the returns that it was given."""


class ServiceError(RuntimeError):
    """A service that varmon relies on, such as Redis, is unavailable or has refused a request.

    A command that raises this exits with status 1.
    """


def unknown_name_message(what: str, name: str, choices: Iterable[str]) -> str:
    """Return an error message which says that `name` is not one of the `choices`.

    `what` is the kind of thing that was named. The message suggests the closest choice if one is
    similar, and otherwise lists up to twelve of them.

    >>> unknown_name_message("filter", "grach", ["ewma", "garch"])
    'unknown filter "grach"; did you mean "garch"?'
    """
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f'unknown {what} "{name}"; did you mean "{by_lower_case[nearest[0]]}"?'
    listed = sorted(by_lower_case.values())
    if not listed:
        return f'unknown {what} "{name}"; there are none'
    more = ", ..." if len(listed) > 12 else ""
    return f'unknown {what} "{name}"; choose from {", ".join(listed[:12])}{more}'
