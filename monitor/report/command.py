"""The command line that makes a report again, in forms that a shell accepts when it is pasted."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

# A printed line of the command has room for this many characters, besides a closing backslash.
_PRINTED_WIDTH = 92


@dataclass(frozen=True, slots=True)
class Command:
    """A varmon command line. A flag that is None or False is left out, and a list is repeated."""

    arguments: tuple[object, ...]
    flags: Mapping[str, object]

    def with_flags(self, **flags: object) -> "Command":
        """Return the command with these flags added, or put in the place of its own."""
        return Command(self.arguments, {**self.flags, **flags})

    def __str__(self) -> str:
        return shlex.join(self._words())

    def printed_lines(self) -> list[str]:
        """Return the command as lines that fit a printed page, joined by a shell's backslashes.

        Text that is copied from a PDF has a line break wherever the page has one, and may lose
        spaces. So no line is left to wrap by itself, and no line depends on a run of spaces.
        """
        lines = [""]
        for word in self._words():
            first, *rest = _split_to_fit(word)
            if lines[-1] and (rest or _measure(lines[-1] + first) > _PRINTED_WIDTH):
                lines.append("")
            lines[-1] += first
            lines += rest
            lines[-1] += " "
        return [*(f"{line}\\" for line in lines[:-1]), lines[-1].rstrip()]

    def _words(self) -> list[str]:
        words = ["varmon", *map(_format_argument, self.arguments)]
        for name, setting in self.flags.items():
            flag = f"--{name.replace('_', '-')}"
            values = setting if isinstance(setting, list | tuple) else [setting]
            for value in values:
                if value is True:
                    words.append(flag)
                elif value is not None and value is not False:
                    words += [flag, str(value)]
        return words


def _format_argument(argument: object) -> str:
    """Return an argument's text, with "./" before a file's name that would be taken for a flag."""
    text = str(argument)
    is_like_flag = isinstance(argument, Path) and text.startswith("-") and text != "-"
    return f"./{text}" if is_like_flag else text


def _split_to_fit(word: str) -> Iterator[str]:
    """Yield a word in quoted pieces that each fit a line, and that a shell joins up again."""
    piece = ""
    for character in word:
        if _measure(_quote(piece + character)) > _PRINTED_WIDTH:
            yield _quote(piece)
            piece = ""
        piece += character
    yield _quote(piece)


def _measure(text: str) -> int:
    """Return an upper bound on a text's width, since a character beyond ASCII may be double."""
    return sum(1 if character.isascii() else 2 for character in text)


def _quote(text: str) -> str:
    """Quote text for a shell, with an empty pair of quotes between any two spaces."""
    return re.sub(r"(?<= )(?= )", "''", shlex.quote(text))
