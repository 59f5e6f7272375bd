"""Detecting a text file's encoding, and converting the text to UTF-8."""

import codecs
import re
from itertools import islice

from monitor.errors import InputError
from monitor.files.tables.words import is_known_word

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_SAMPLE_BYTES = 20_000
_NON_ASCII_LINE = re.compile(rb"(?:^|(?<=[\r\n]))[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")


def to_utf8(data: bytes, stated_encoding: str | None) -> tuple[bytes, str]:
    """Return the text as UTF-8 with Unix line ends, and the name of its original encoding.

    The encoding is detected unless the user has stated one.
    """
    is_ascii = data.isascii()
    encoding = stated_encoding or _detect_encoding(data, is_ascii)
    try:
        if encoding != "utf-8" or not is_ascii:
            data = data.decode(encoding).removeprefix("\ufeff").encode()
    except LookupError:
        raise InputError(f"there is no encoding {encoding}; try utf-8 or cp1252") from None
    except UnicodeError as error:
        raise InputError(f"it is not in {encoding} ({error}); pass --encoding") from None
    if b"\0" in data:
        raise InputError("it is not text, a workbook or Parquet, or it is damaged")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS programs end a file with the byte 0x1a.
    return data.removesuffix(b"\x1a"), encoding.removesuffix("-sig")


def _detect_encoding(data: bytes, is_ascii: bool) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 without a byte order mark shows itself by a zero in most even, or most odd, bytes.
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        alternate_bytes = data[parity:_SAMPLE_BYTES:2]
        if alternate_bytes.count(0) > len(alternate_bytes) / 2:
            return encoding
    if is_ascii or _can_decode(data, "utf-8"):
        return "utf-8"
    return _detect_code_page(data)


def _detect_code_page(data: bytes) -> str:
    """Return the Windows code page that turns the most cells into known headers or month names.

    A price file has too few words for statistical detection to be reliable. Statistics are used
    only if no code page can decode the file, or if its script is not Latin and all code pages tie.
    """
    from charset_normalizer import from_bytes

    lines = islice(_NON_ASCII_LINE.finditer(data), 200)
    sample = b"\n".join(line[0] for line in lines)[:_SAMPLE_BYTES]
    known_words = {
        page: sum(map(is_known_word, set(re.split(r'[,;\t|\n"\d]', sample.decode(page)))))
        for page in _CODE_PAGES
        if _can_decode(data, page)
    }
    # A word in a Latin script seldom has four accented letters in a row.
    is_latin = not re.search(rb"[\x80-\xff]{4}", sample)
    if known_words and (is_latin or len(set(known_words.values())) > 1):
        return max(known_words, key=known_words.__getitem__)
    best = from_bytes(sample).best()
    return best.encoding if best else "latin-1"


def _can_decode(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
