"""Names that a spreadsheet must not run as formulas."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(name: str) -> str:
    """A leading apostrophe makes a spreadsheet show a cell, where it would run it.

    >>> as_text("=SUM(A1)"), as_text("^GSPC")
    ("'=SUM(A1)", '^GSPC')
    """
    return f"'{name}" if name.lstrip("'").startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    """The inverse of `as_text`."""
    return cell.removeprefix("'") if cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
