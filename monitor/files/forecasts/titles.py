"""Finding the confidence levels and the horizon in the titles above a forecast file's header."""

import re

from monitor.files.forecasts.terms import SHORTEST_WINDOW, Terms, split_terms, whole_word
from monitor.files.tables.formats.grid import Row

# A title's level counts only if the title has one of these words.
_ABOUT_VAR = whole_word(
    r"var|value[ -]at[ -]risk|confidence|konfidenz\w*|confiance|back[ -]?test(?:ing)?"
    r"|^(?:level|quantile|percentile)"
)
_LEVEL = r"(?<![\d.,])(?:9\d(?:[.,]\d+)? ?%|0[.,]9\d+)"
# A number after one of these words looks like a level, but is not that of a forecast.
_OTHER_NUMBER = re.compile(
    r"(?:lambda|λ|decay|utili[sz]ation|usage|limit|significance|kupiec|christoffersen|\btests?\b"
    r"(?<!back test)(?<!back-test)(?= at))"
    rf"(?:[\s:=(]|factor|tests?|level|at|of|is)*{_LEVEL}(?!\W*(?:\S+ )?var\b)"
    rf"|ewma[\s:=(]*9[467] ?%|{_LEVEL} (?:invested|hedged|of)\b",
    re.IGNORECASE,
)
# A row that holds only such a setting gives the level if no other title does. Beside a stated
# level, an alpha is more likely to be the significance of a test.
_TAIL_SETTING = re.compile(
    r"\W*(?:var )?(?:alpha|\u03b1|tail(?: probability)?|quantile|percentile|c\.?l\.?)(?: level)?"
    r"[\s:=]*(?P<number>\d*[.,]?\d+ ?%?)\s*",
    re.IGNORECASE,
)
_ES = r"\b(?:es|cvar|expected shortfall)\b"
# In "VaR and ES at 97.5%", the level is that of both.
_VAR_AND_ES = re.compile(
    rf"(?:\bvar|at.risk) ?(?:and|&|/|,) ?{_ES}|{_ES} ?(?:and|&|/) ?(?:var\b|value.at.risk)",
    re.IGNORECASE,
)
_ES_LEVELS = (
    re.compile(rf"(?i){_ES}(?:[\s:=(]|at|confidence|level)*({_LEVEL})(?! ?var\b)"),
    re.compile(rf"(?i)({_LEVEL}) ?{_ES}"),
)
# A horizon has to stand next to a word for VaR, because "the last 60 days" is not a horizon.
_PERIOD = r"\w+[ -]?(?:(?:business|trading) )?(?:d|days?|weeks?|months?|tage?|jours?)\b"
_HORIZON = re.compile(
    rf"(?P<named>(?:horizon|holding period|haltedauer)(?: of)?\W*(?:{_PERIOD}|\d+\b)"
    r"|(?:horizon|holding period) \(days\)\W*\d+)"
    rf"|\b{_PERIOD}(?=[\s,]*(?:[\d.,]+ ?%[\s,]*)?(?:var\b|value.at.risk|horizon|holding period))"
    rf"|(?:\bvar|at.risk|%|confidence)[\s,(/-]*{_PERIOD}(?! (?:window|look|hist|to|end))",
    re.IGNORECASE,
)


def read_titles(titles: list[Row]) -> tuple[Terms, float | None]:
    """Return the terms that the titles state for the VaR, and any one level for the ES alone."""
    var_levels: list[float] = []
    tail_levels: list[float] = []
    es_levels: set[float] = set()
    horizons: set[int] = set()
    for row in titles:
        text = " ".join(filter(None, map(str, row.cells[:40])))[:300]
        horizons.update(_find_horizons(text))
        if setting := _TAIL_SETTING.fullmatch(text):
            tail_levels += split_terms(f"alpha {setting['number']}")[0].levels
        text = _VAR_AND_ES.sub("VaR", _OTHER_NUMBER.sub(" ", text))
        for pattern in _ES_LEVELS:
            for number in pattern.findall(text):
                es_levels.update(split_terms(number)[0].levels)
            text = pattern.sub(" ", text)
        var_levels += _find_var_levels(text)
    horizon = horizons.pop() if len(horizons) == 1 else None
    es_level = es_levels.pop() if len(es_levels) == 1 else None
    return Terms(tuple(dict.fromkeys(var_levels or tail_levels)), horizon), es_level


def _find_var_levels(title: str) -> list[float]:
    if not _ABOUT_VAR.search(title):
        return []
    # Dates and counts in a title are not levels, so a number must be marked as one.
    marked = re.findall(_LEVEL, title)
    marked += re.findall(r"(?i)(?:var|confidence(?: level)?)[ _:(%)]*(9\d(?:[.,]\d+)?)\b", title)
    marked += re.findall(r"(?i)(?<![\d.,])(?:1|2[.,]5|5) ?%(?= (?:\S+ )?var\b)", title)
    return [level for number in marked for level in split_terms(number)[0].levels]


def _find_horizons(title: str) -> list[int]:
    """Return a title's horizons in days. In "12-month VaR backtest", the span is the sample's."""
    horizons = []
    for match in _HORIZON.finditer(title):
        days = split_terms(match[0].replace("(days)", ""))[0].horizon
        if days and (match["named"] or days < SHORTEST_WINDOW):
            horizons.append(days)
    return horizons
