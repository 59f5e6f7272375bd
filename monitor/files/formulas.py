"""Escaping text in CSV output, so that a spreadsheet never runs a symbol or a note as a formula."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escape_formula(name: str) -> str:
    """Return `name` with an apostrophe in front if a spreadsheet would take it for a formula.

    The apostrophe makes a spreadsheet display the cell instead of running it. A formula that
    already has apostrophes in front gets one more, so that `unescape_formula` can undo it.

    >>> escape_formula("=SUM(A1)"), escape_formula("^GSPC")
    ("'=SUM(A1)", '^GSPC')
    """
    return f"'{name}" if name.lstrip("'").startswith(_FORMULA_STARTS) else name


def unescape_formula(cell: str) -> str:
    """Return a cell without the apostrophe that `escape_formula` puts in front of a formula."""
    return cell.removeprefix("'") if cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
