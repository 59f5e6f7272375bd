"""Recognising what a column of a forecast file holds from its name, such as "HS VaR 99% (USD)"."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from monitor.files.forecasts.terms import Terms, split_terms, whole_word
from monitor.files.tables.words import normalise, strip_units

Figure = Literal["pnl", "profit", "loss", "return", "var", "es", "stressed_var", "sigma", "pit"]

# These figures can serve as the P&L, and the earlier ones are preferred.
OUTCOMES: tuple[Figure, ...] = ("pnl", "profit", "loss", "return")

_VAR = r"va ?r|v\.a\.r|value[\W_]*at[\W_]*risk"
_GAIN = r"(?:profits?|gains?|gewinn)"
_LOSS = r"(?:loss(?:es)?|verlust|pertes?|p[eé]rdidas?)"
_AND = r"[\W_]*(?:(?:and|or|und|et)[\W_]*)?"
# The first pattern that matches decides, so "stressed VaR" and "tail loss" come before their parts.
_PATTERNS: dict[Figure, re.Pattern[str]] = {
    "stressed_var": whole_word(rf"(?:stress(?:ed)?[\W_]*|s|^ ?s- ?)(?:{_VAR})"),
    "es": whole_word(
        r"e\.?s|etl|(?:expected[\W_]*)?shortfall|(?:expected[\W_]*)?tail[\W_]*loss"
        rf"|(?:[ct]|^ ?c- ?|(?:conditional|tail)[\W_]*)(?:{_VAR})"
    ),
    "var": whole_word(_VAR),
    "pnl": whole_word(
        rf"p ?(?:[&/+_.n-]|and)? ?l|{_GAIN}{_AND}{_LOSS}|{_LOSS}{_AND}{_GAIN}|g ?[u&/] ?v|pyg"
        r"|revenues?|income|(?:trading[ _])?(?:results?|outcome)|(?:handels)?ergebnis|r[eé]sultat"
        r"|resultado"
    ),
    "profit": whole_word(_GAIN),
    "loss": whole_word(_LOSS),
    "return": whole_word(r"(?:log[\W_]*)?(?:returns?|ret)|rendite|rendement"),
    "sigma": whole_word("sigma"),
    "pit": whole_word("pit"),
}
# The keys are normalised names, so "pl" is what remains of "P&L".
_PLAIN_NAMES: dict[str, Figure] = {
    "pnl": "pnl",
    "pl": "pnl",
    "var": "var",
    "valueatrisk": "var",
    "es": "es",
    "expectedshortfall": "es",
    "stressedvar": "stressed_var",
    "sigma": "sigma",
    "pit": "pit",
}
# A name with one of these words is derived from a figure, as "VaR limit" is, and is not the figure.
_DERIVED = whole_word(
    r"limits?|limite|utili[sz]ation|usage|used|headroom|breach(?:e[sd])?|exceptions?|excess(?:es)?"
    r"|exceed(?:ed|s|ances?)?|overshoot(?:ing)?s?|outliers?|violations?|hits?|flags?|count|zone"
    r"|ratio|change|chg|diff(?:erence)?|cum(?:ulative|ul)?|running|[wmqyl]td|itd|to[ _-]date|avg"
    r"|average|mean|max(?:imum)?|min(?:imum)?|high|low|peak|component|marginal|incremental|contribution"
    r"|capital|charge|multiplier|stop|expected|unexplained|date|id|comments?|notes?|status|rank"
    r"|budget|appetite"
    r"|[im]var|[uü]berschreitung|ausnahme|auslastung|d[eé]passement"
)
_HYPOTHETICAL = whole_word(r"hypo(?:th[eé]ti[a-z]+)?|clean|static|buy[ _-]and[ _-]hold")
_OTHER_BASIS = whole_word(r"actual|dirty|reali[sz]ed|(?:risk[ _-])?theoretical")
_STRESSED = whole_word("stressed")
_NEXT_DAY = whole_word(r"next(?:[ _-]day)?|tomorrow(?:'s)?|t ?\+ ?1")
_POSITIVE_LOSS = whole_word(
    rf"{_LOSS}[\s_(=:]*(?:(?:is|are|as) )?(?:positive|\+(?=\s*(?:[),;/]|$))|> ?0)"
    rf"|(?:positive|\+)[\s_=:)]*(?:(?:is|for) )?(?:a )?{_LOSS}"
    # In accounts, the word in brackets is the one that is negative.
    rf"|{_LOSS}[\s/]*\({_GAIN}\)|\({_GAIN}\)[\s/]*{_LOSS}"
)
_FILLERS = whole_word(
    r"in|of|at|the|for|as|total|net|portfolio|trading|firm(?:[ _-]?wide)?|forecast(?:ed)?|predicted"
    r"|estimated?|amount|value|confidence|conf|level|interval|c\.?[il]|alpha|[pq]|horizon|(?<!-)day|à|ccy"
    r"|holding[ _]period|currency|nav|one[ _-]?(?:tailed|sided)|negative|positive|neg|abs"
)
_ABBREVIATIONS = {"hpl": "hypothetical pnl", "apl": "actual pnl", "rtpl": "theoretical pnl"}
_ABBREVIATION = whole_word("|".join(_ABBREVIATIONS))
# A word starts at a capital letter in "DailyPnL" and "HistVaR99", but not within "VaR" or "PnL".
_CAMEL_CASE_WORD = re.compile(
    r"(?<![A-Za-z])[cCtTsSiImM]VaR|[CS]VaR(?<=[a-z][CS]VaR)|VaR|PnL|(?<=[a-z]{2})[A-Z]+(?![a-z])"
    r"|(?<=[a-z]{2})[A-Z][a-z]+"
)
_JOINED_PREFIX = re.compile(
    r"(?<![a-z])(?:f?hs|mc|hist|param|garch|ewma|daily|total|net|hypo|clean|actual)(?=var|pnl)",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class ColumnName:
    """The meaning of a column's name."""

    figure: Figure | None  # This is None if the name is not that of a known figure.
    terms: Terms
    # The label is what remains of the name, such as "HS". It names a model or a series.
    label: str
    is_hypothetical: bool  # The P&L is that of unchanged positions, which is what VaR forecasts.
    is_next_day: bool  # The figure is for the day after that of its row.

    @property
    def label_words(self) -> frozenset[str]:
        """The words of the label in lower case, for comparing it with another column's."""
        return frozenset(re.findall(r"[^\W_]+", self.label.casefold()))


def parse_name(name: str) -> ColumnName:
    """Return the meaning of a column's name.

    >>> parsed = parse_name("garch_t_var_975")
    >>> parsed.figure, parsed.terms.level, parsed.label
    ('var', 0.975, 'garch_t')
    """
    text = unicodedata.normalize("NFKC", name[:200]).replace("\u2019", "'")
    text = re.sub("[\u2010-\u2015\u2212]", "-", re.sub(r"\s+", " ", text))
    text = re.sub(r"^\d+[a-z]?\. ", "", text)
    text = _CAMEL_CASE_WORD.sub(r" \g<0> ", text)
    text = _JOINED_PREFIX.sub(r"\g<0> ", text)
    text = _ABBREVIATION.sub(lambda match: _ABBREVIATIONS[match[0].lower()], text)
    text, next_day_count = _NEXT_DAY.subn(" ", text)
    is_positive_loss = bool(_POSITIVE_LOSS.search(text))
    terms, text = split_terms(text)
    text, hypothetical_count = _HYPOTHETICAL.subn(" ", text)
    text, other_basis_count = _OTHER_BASIS.subn(" ", text)
    figure, text = _take_figure(text)
    label = _tidy(_FILLERS.sub(" ", text))
    if _DERIVED.search(label):
        figure = None
    elif not figure and not label and (hypothetical_count or other_basis_count):
        figure = "pnl"
    elif figure == "var" and _STRESSED.search(label):
        figure = "stressed_var"
        label = _tidy(_STRESSED.sub(" ", label))
    if figure == "pnl" and is_positive_loss:
        figure = "loss"
    # Beside the level, as in "VaR(99,10)", a lone number of this size is the horizon.
    if terms.levels and terms.horizon is None and label in ("1", "5", "10", "20"):
        terms = replace(terms, horizon=int(label))
        label = ""
    return ColumnName(figure, terms, label, bool(hypothetical_count), bool(next_day_count))


def plain_figure(name: str) -> Figure | None:
    """Return the figure whose standard name this is, such as "P&L" or "var (USD)", or else None."""
    return _PLAIN_NAMES.get(normalise(strip_units(name)))


def _take_figure(text: str) -> tuple[Figure | None, str]:
    """Return the figure that a name holds, and the name without the words for that figure.

    A name that has two figures outside brackets, such as "P&L / VaR", compares them and holds none.
    """
    outside_brackets = strip_units(text.strip())
    if _PATTERNS["profit"].search(outside_brackets):  # The rest may be "(loss)".
        outside_brackets = text
    for part in (outside_brackets, text):
        for figure, pattern in _PATTERNS.items():
            if not pattern.search(part):
                continue
            rest = pattern.sub(" ", part)
            if figure == "var" and (_PATTERNS["pnl"].search(rest) or re.search("[<>]", rest)):
                return None, text
            if figure == "es" and _PATTERNS["var"].search(rest):
                return None, text
            text = pattern.sub(" ", text)
            for outcome in OUTCOMES:
                text = _PATTERNS[outcome].sub(" ", text)
            return figure, text
    return None, text


def _tidy(label: str) -> str:
    """Return a label without the brackets and separators that the removed words have left."""
    words = (word.strip("_-.+=&'*") for word in re.split(r"[\s()\[\],;:/|@]+", label))
    return " ".join(filter(None, words))
