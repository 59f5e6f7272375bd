"""Which encoding a text is in."""

import codecs
import re

from monitor.errors import InputError
from monitor.files.tables.words import is_known

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_SAMPLE = 20_000


def as_utf8(data: bytes, stated: str | None) -> tuple[bytes, str]:
    """The text with Unix line ends, and the encoding that it was in."""
    is_ascii = data.isascii()
    encoding = stated or _detected(data, is_ascii)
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
    return data.removesuffix(b"\x1a"), encoding.removesuffix("-sig")


def _detected(data: bytes, is_ascii: bool) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if (halves := data[parity:_SAMPLE:2]).count(0) > len(halves) / 2:
            return encoding
    if is_ascii or _decodes(data, "utf-8"):
        return "utf-8"
    return _code_page(data)


def _code_page(data: bytes) -> str:
    """That in which most words are known ones. On so few words, statistics come second."""
    from charset_normalizer import from_bytes

    lines = re.finditer(rb"(?:^|(?<=[\r\n]))[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*", data)
    sample = b"\n".join(each[0] for each, _ in zip(lines, range(200), strict=False))[:_SAMPLE]
    known = {
        page: sum(map(is_known, set(re.split(r'[,;\t|\n"\d]', sample.decode(page)))))
        for page in _CODE_PAGES
        if _decodes(data, page)
    }
    is_latin = not re.search(rb"[\x80-\xff]{4}", sample)
    if known and (is_latin or len(set(known.values())) > 1):
        return max(known, key=known.__getitem__)
    best = from_bytes(sample).best()
    return best.encoding if best else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
