"""Reading a configuration file or a secret, whose encoding must never be guessed."""

import codecs
from pathlib import Path

from monitor.errors import InputError


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8, or in UTF-16 with a byte order mark.

    Raise InputError if the file cannot be read or is in any other encoding.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = None
    # UTF-16 without a byte order mark can be valid UTF-8, but it then contains null characters.
    if text is None or "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8")
    return text
