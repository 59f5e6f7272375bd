"""Finding the confidence level, horizon and units that a column's name or a title states."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TypeVar

_T = TypeVar("_T")

# A level may be written without a percent sign, anywhere in a name, if it is one of these. Other
# numbers are more often a model's parameter, as in "ewma_94_var".
USUAL_PERCENTAGES = frozenset({90, 95, 97.5, 98, 99, 99.5, 99.9, 99.95, 99.97, 99.99})
# A span of at least this many days, as in "HS 250d VaR", is a model's window and not a horizon.
SHORTEST_WINDOW = 100
# A span of more days than this, as in "UST 10Y VaR", is a window or a maturity in any name.
_LONGEST_HORIZON = 252
# A span of at least this many days may be a window if it stands beside a model, as in "60d EWMA".
_SHORTEST_MODEL_WINDOW = 30

_DOLLARS = "USD CAD AUD NZD HKD SGD TWD MXN BRL ARS CLP COP"
_RARE_DOLLARS = "BBD BMD BND BSD BZD CVE DOP FJD GYD JMD KYD LRD NAD NIO SBD SRD TTD UYU XCD ZWL"
# A rare code of ISO 4217 could also name a model or a series, so it stays in a column's label.
_RARE_CODES = f"""{_RARE_DOLLARS} AFN ANG AOA AWG AZN BHD BIF BTN BWP BYN CDF CLF CRC DJF DZD ERN
    ETB FKP GHS GIP GMD GNF GTQ HNL HRK HTG IQD IRR JOD KGS KHR KMF KPW LAK LBP LSL LYD MAD MDL MGA
    MKD MMK MNT MRU MUR MVR MWK MZN NPR OMR PAB PGK RSD RWF SCR SDG SHP SLE SLL SSP STN SVC SYP SZL
    TJS TMT TND TZS UGX UZS VED VES VUV WST XAF XCG XDR XOF XPF YER ZMW ZWG"""
# These codes are more often words or tickers. They count only in capitals, and then only in
# brackets, after "in", or alone.
_WORDLIKE_CODES = "ALL AMD BAM BOB CUP GEL MOP PYG SOS TOP"
_OTHER_CODES = """EUR GBP JPY CNY CNH CHF SEK NOK DKK ISK PLN CZK HUF RON BGN TRY RUB UAH KZT INR
    PKR LKR BDT KRW THB IDR MYR PHP VND ILS AED SAR QAR KWD EGP NGN KES ZAR PEN BTC"""
# Each way to write a currency maps to the codes that it can stand for.
_CURRENCIES = {code: code for code in f"{_DOLLARS} {_OTHER_CODES}".split()} | {
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "$": f"{_DOLLARS} {_RARE_DOLLARS}",
    "DOLLAR": f"{_DOLLARS} {_RARE_DOLLARS}",
    "DOLLARS": f"{_DOLLARS} {_RARE_DOLLARS}",
    "FRANCS": "CHF",
    "RUPEES": "INR PKR LKR",
    "YUAN": "CNY CNH",
    "€": "EUR",
    "EURO": "EUR",
    "EUROS": "EUR",
    "£": "GBP",
    "POUNDS": "GBP",
    "STERLING": "GBP",
    "¥": "JPY CNY",
    "YEN": "JPY",
    "RMB": "CNY",
    "₹": "INR",
    "₩": "KRW",
}
_LOCAL, _BASE = "the local currency", "the base currency"
_SCALES = {
    "thousands": "thousands?|tausend|tsd|milliers|k",
    "millions": "millions?|millionen|mill?|mio|mln|mn|mm|m",
    "billions": "billions?|bln|bn|mrd",
    "lakhs": "lakhs?",
    "crores": "crores?|cr",
    "hundredths": "pence|cents|gbx",
    "percent": r"per ?cent(?:age)?|pct",
    "basis points": r"basis[ _]points|bps?",
    "fractions": "fractions?|decimals?",
}
_RELATIVE_SCALES = ("percent", "basis points", "fractions")
_COUNTS = {"one": 1, "two": 2, "three": 3, "five": 5, "ten": 10, "twenty": 20}
_DAYS_BY_PERIOD = {
    "days?|d|tage?|jours?|j|dias?": 1,
    "weeks?|wk|w": 5,
    "months?|mo|m": 21,
    "years?|yr|y": 250,
}
_DAYS_BY_ADJECTIVE = {
    "daily": 1,
    "overnight": 1,
    "weekly": 5,
    "monthly": 21,
    "quarterly": 63,
    "annual(?:i[sz]ed)?|yearly": 250,
}


def whole_word(pattern: str) -> re.Pattern[str]:
    """Return a pattern that matches in any case, and only where no letter stands next to it.

    Unlike with `\\b`, a digit or an underscore ends a word, as in "hs_var99".
    """
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_CURRENCY_WORDS = "|".join(filter(str.isalpha, _CURRENCIES))
_CURRENCY_SIGNS = "|".join(re.escape(sign) for sign in _CURRENCIES if not sign.isalpha())
# A scale may be joined to a currency's code, as in kEUR, TEUR and USDm.
_SCALED_CODE = "(?P<before>[kmt])?(?P<word>{})(?P<after>k|m[mn]?|bn)?"
_RARE_CURRENCY = whole_word(
    _SCALED_CODE.format(
        "|".join(_RARE_CODES.split())
        + rf"|(?:^|(?<=[(\[])|(?<=in ))(?-i:{'|'.join(_WORDLIKE_CODES.split())})(?= *(?:[)\]]|$))"
    )
)
_CURRENCY = re.compile(
    whole_word(_SCALED_CODE.format(_CURRENCY_WORDS)).pattern
    + rf"|(?<![a-z])(?P<sign>{_CURRENCY_SIGNS})|(?P<lone_sign>[$€£¥])",
    re.IGNORECASE,
)
_LOCAL_OR_BASE = whole_word(
    r"(?P<local>lcy|local[ _]c(?:cy|urrency)|(?<=\()local(?=\)))"
    r"|(?:base|reporting)[ _]c(?:cy|urrency)|(?<=\()base(?=\))"
)
_ZEROS = re.compile(
    r"(?<![\d.,])(?:x ?1[,.' ]?|1[,.']?(?=000'?s))?000(?P<more>[,.' ]?000)?(?:'?s)?(?!\d)"
)
_SPAN = re.compile(
    rf"(?:(?<![\d.])(?P<digits>\d{{1,4}})|(?<![a-z])(?P<word>{'|'.join(_COUNTS)}))[ _-]*"
    rf"(?:(?:business|trading)[ _-]*)?(?P<period>{'|'.join(_DAYS_BY_PERIOD)})(?![a-z])",
    re.IGNORECASE,
)
_NAMED_HORIZON = re.compile(
    r"(?<![a-z])(?:horizon|holding[ _]period|hp|h|sqrt|√)[ _=:(]*(\d{1,3})(?![\d%]|[.,]\d)",
    re.IGNORECASE,
)
_HORIZON_WORD = whole_word("(?<!daily[ _])(?:horizon|holding|ahead)")
# This matches a half or a quarter of a named year, as in "H2 2023" and "2023-Q4".
_REPORTING_PERIOD = re.compile(
    r"(?<![a-z])(?:h[12]|q[1-4])[ _/-]*(?:(?:fy ?)?(?:19|20)|fy ?|')\d\d(?!\d)"
    r"|(?<!\d)(?:(?:fy ?)?(?:19|20)|fy ?)\d\d[ _/-]*(?:h[12]|q[1-4])(?![\da-z])",
    re.IGNORECASE,
)
_SIMULATION_COUNT = re.compile(
    r"(?<![\d.,])\d[\d,.']* ?[km]?[ _](?:paths|scenarios|sim(?:ulation)?s|draws|runs|trials)",
    re.IGNORECASE,
)
_WINDOW = whole_word("window|look[ _-]?back|history|observations?|sample|vol(?:atility)?")
_HISTORICAL_MODEL = whole_word("f?hs|hist|historic(?:al)?|simulation|ma")
_WINDOWED_MODEL = whole_word("ewma|sma|garch|rolling|moving|trailing")
_FORECAST_WORD = whole_word("c?var|risk|es|shortfall")
_ODDS = re.compile(
    r"(?<![\da-z.])(?:1|one)[ _-]?in[ _-]?([1-9]\d{1,3})(?!\d|[.,]\d|[ _-]*y)(?:[ _-]*days?)?",
    re.IGNORECASE,
)
_SIGMAS = re.compile(
    r"(?<![\d.])(\d[.,]\d{2,4})[ _*x-]*(?:sigmas?|\u03c3|sd|st(?:d ?)?dev|std)(?![a-z])",
    re.IGNORECASE,
)
_PERCENTAGE = re.compile(
    r"(?<![\d.])(\d{1,2}(?:\.\d+)?) ?(?:%|(?:th|st)?[ _]?(?:percentile|per ?cent|pct|pc)(?![a-z]))",
    re.IGNORECASE,
)
# These are decimal marks as code and other languages write them, as in 97_5, 97p5 and 97,5%.
_OTHER_DECIMAL_MARK = re.compile(
    r"(?<=97)[,_p](?=5(?!\d))|(?<=99)[,_p](?=(?:5|9[579]?|0)(?!\d))"
    r"|(?<=(?<!\d)2)[,_p](?=5(?!\d))|(?<=(?<!\d)0)[,_p](?=[09]\d)|(?<=\d),(?=\d+ ?%)(?!9\d)"
)
_NUMBER = re.compile(
    r"(?P<prefix>(?<![a-z])(?:var|es|cvar|p|q|alpha|cl|level|confidence)[\s_=:(\[-]*)?"
    r"(?<![\d.])(?P<number>0?\.\d+|\d+(?:\.\d+)?)(?:th)?(?![\da-z])",
    re.IGNORECASE,
)
_DECAY = re.compile(r"(?:lambda|λ|decay)[\s_=:]*$", re.IGNORECASE)
_EWMA = re.compile(r"ewma[\s_(=-]*$", re.IGNORECASE)
# A level may have a word joined to it, as in "VaR95USD".
_LEVEL_BEFORE_WORD = re.compile(r"(?<![\d.])(?:9[059]|97\.?5)(?=[a-z]{2})(?!th)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Terms:
    """What a name says about how its figures are measured. An omitted term is empty or None."""

    levels: tuple[float, ...] = ()  # These are fractions. A sound name states at most one.
    horizon: int | None = None  # This is in trading days.
    currency: str = ""  # This is a code or a sign, in upper case.
    scale: str = ""  # This is a word such as "thousands" or "percent".
    # This currency is written in the rows and not in the name. It says nothing about their scale.
    cell_currency: str = ""
    may_be_window: bool = False  # The `horizon` could also be a model's look-back window.

    @property
    def level(self) -> float | None:
        """The first confidence level that is stated."""
        return self.levels[0] if self.levels else None

    @property
    def unit(self) -> str:
        """The stated currency and scale in words, such as "thousands of USD"."""
        return " of ".join(filter(None, (self.scale, self.currency or self.cell_currency)))

    def has_other_unit_than(self, other: "Terms") -> bool:
        """Return whether both state a unit, and the two units cannot be the same one.

        A currency with no scale is taken to be in ones, so "USD" differs from "USD thousands".
        """
        if (self.scale or self.currency) and (other.scale or other.currency):
            if self.scale != other.scale:
                return True
            if self.scale in _RELATIVE_SCALES:
                return False
        for relative, amount in ((self, other), (other, self)):
            if relative.scale in _RELATIVE_SCALES and amount.cell_currency:
                return True
        currencies = [terms.currency or terms.cell_currency for terms in (self, other)]
        if {_LOCAL, _BASE} & set(currencies):
            return set(currencies) == {_LOCAL, _BASE}
        codes, other_codes = (set(_CURRENCIES.get(name, name).split()) for name in currencies)
        return bool(codes and other_codes) and codes.isdisjoint(other_codes)


def split_terms(name: str) -> tuple[Terms, str]:
    """Return the terms that a name states, and the name with those terms blanked out.

    >>> terms, rest = split_terms("HS VaR 97,5% 10d (kEUR)")
    >>> terms.level, terms.horizon, terms.unit, rest.split()
    (0.975, 10, 'thousands of EUR', ['HS', 'VaR', '(', ')'])
    """
    text = _Text(_LEVEL_BEFORE_WORD.sub(r"\g<0> ", name))
    text.remove(_SIMULATION_COUNT)
    text.remove(_REPORTING_PERIOD)
    implied_levels = _take_implied_levels(text)
    # The order matters: "1m" is a horizon before "m" is millions, and "99%" is a level before "%"
    # is a unit.
    zeros = text.take(_ZEROS, lambda match: "millions" if match["more"] else "thousands")
    horizon, may_be_window = _take_horizon(text)
    levels = tuple(dict.fromkeys([*_take_levels(text), *implied_levels]))
    currency, joined_scale = _take_currency(text)
    scales = [*zeros, *joined_scale]
    for scale, pattern in _SCALES.items():
        if text.remove(whole_word(pattern)):
            scales.append(scale)
    if text.remove(re.compile("%")):
        scales.append("percent")
    scale = scales[0] if scales else ""
    return Terms(levels, horizon, currency, scale, may_be_window=may_be_window), text.rest


class _Text:
    """A name from which the recognised parts are blanked out one after another."""

    def __init__(self, name: str) -> None:
        self.rest = name

    def take(
        self, pattern: re.Pattern[str], read: Callable[[re.Match[str]], _T | None]
    ) -> list[_T]:
        """Return what `read` makes of each match, and blank the match out unless that is None."""
        values = []

        def replace(match: re.Match[str]) -> str:
            value = read(match)
            if value is None:
                return match[0]
            values.append(value)
            return f"{match.groupdict().get('prefix') or ''} "

        self.rest = pattern.sub(replace, self.rest)
        return values

    def remove(self, pattern: re.Pattern[str]) -> bool:
        """Blank out every match, and return whether there was one."""
        self.rest, count = pattern.subn(" ", self.rest)
        return bool(count)


def _take_horizon(text: _Text) -> tuple[int | None, bool]:
    """Return the text's longest horizon in trading days or None, and whether it may be a window."""
    is_historical = bool(_HISTORICAL_MODEL.search(text.rest) or _WINDOW.search(text.rest))
    has_several_spans = len(_SPAN.findall(text.rest)) > 1

    has_model = is_historical or bool(_WINDOWED_MODEL.search(text.rest))
    is_called_horizon = bool(_HORIZON_WORD.search(text.rest)) and not has_several_spans

    def read_span(match: re.Match[str]) -> tuple[int, bool] | None:
        count = int(match["digits"]) if match["digits"] else _COUNTS[match["word"].lower()]
        period_days = next(
            days
            for period, days in _DAYS_BY_PERIOD.items()
            if re.fullmatch(period, match["period"], re.IGNORECASE)
        )
        days = count * period_days
        if _WINDOW.match(match.string[match.end() :].lstrip(" _-")):
            return None
        if period_days == 21 and count > 24:  # In "VaR 99 m", the letter stands for millions.
            return None
        if is_called_horizon:
            return days, False
        reads_as_window = period_days == 1 or is_historical or has_several_spans
        if (days >= SHORTEST_WINDOW and reads_as_window) or days > _LONGEST_HORIZON:
            return None
        # A span that comes before the figure, as in "1-year VaR", is far more often its horizon.
        if _FORECAST_WORD.search(match.string, match.end()):
            return days, has_model and days >= 2 * _SHORTEST_MODEL_WINDOW
        return days, days >= (_SHORTEST_MODEL_WINDOW if has_model else SHORTEST_WINDOW)

    spans = text.take(_SPAN, read_span)
    possible_windows = [days for days, may_be_window in spans if may_be_window]
    horizons = [days for days, may_be_window in spans if not may_be_window]
    horizons += text.take(_NAMED_HORIZON, lambda match: int(match[1]))
    # An adjective can also say how often the figure is reported, as in "Daily 10-day VaR".
    for adjective, days in _DAYS_BY_ADJECTIVE.items():
        if text.remove(whole_word(adjective)):
            horizons.append(days)
    if possible_windows and max(horizons, default=1) == 1:
        return max(possible_windows), True
    return max(horizons, default=None), False


def _take_implied_levels(text: _Text) -> list[float]:
    """Return the levels that the text gives as odds or as a normal quantile.

    Both "1-in-20" and "1.65 sigma" are 0.95. A multiple of sigma counts only if it is within 0.01
    of the one-sided quantile of a usual level.
    """

    def read_sigmas(match: re.Match[str]) -> float | None:
        multiple = float(match[1].replace(",", "."))
        for percentage in USUAL_PERCENTAGES:
            if abs(NormalDist().inv_cdf(percentage / 100) - multiple) < 0.01:
                return _to_level(percentage)
        return None

    odds = text.take(_ODDS, lambda match: _to_level(100 / int(match[1])))
    return odds + text.take(_SIGMAS, read_sigmas)


def _take_levels(text: _Text) -> tuple[float, ...]:
    """Return the distinct confidence levels that the text states, with a tail of 1% as 0.99."""
    text.rest = _OTHER_DECIMAL_MARK.sub(".", text.rest)

    def read_percentage(match: re.Match[str]) -> float | None:
        before, percentage = match.string[: match.start()], float(match[1])
        is_ewma_decay = _EWMA.search(before) and percentage in (94, 96, 97)
        return None if is_ewma_decay or _DECAY.search(before) else _to_level(percentage)

    levels = text.take(_PERCENTAGE, read_percentage) or text.take(_NUMBER, _read_unmarked_level)
    return tuple(dict.fromkeys(levels))


def _read_unmarked_level(match: re.Match[str]) -> float | None:
    """Return the level that a number with no percent sign stands for, or None if it is not one.

    The number may be written as 99, 0.99, 0.01, 01 or 975.
    """
    digits, prefix = match["number"], (match["prefix"] or "").lower()
    before = match.string[: match.start("number")]
    is_ewma_decay = _EWMA.search(before) and float(digits) < 0.99
    if is_ewma_decay or _DECAY.search(before):
        return None
    if float(digits) < 1:
        percentage = 100 * float(digits)
    elif digits.isdigit() and digits.startswith("0"):
        percentage = 100 * float(f"0.{digits}")
        if digits in ("001", "005", "0025"):  # These are 0.01, 0.05 and 0.025 without the point.
            percentage *= 10
    elif digits.isdigit() and digits.startswith("9") and len(digits) > 2:
        percentage = float(f"{digits[:2]}.{digits[2:]}")
    elif float(digits) > 50 or digits == "2.5" or prefix.startswith(("p", "q", "alpha")):
        percentage = float(digits)
    else:
        return None
    level = _to_level(percentage)
    is_usual = level is not None and round(100 * level, 6) in USUAL_PERCENTAGES
    return level if is_usual or (prefix and level and level >= 0.75) else None


def _to_level(percentage: float) -> float | None:
    """Return the confidence level for a percentage that is either the level or its tail."""
    if not 0 < percentage < 100 or percentage == 50:
        return None
    return round(max(percentage, 100 - percentage) / 100, 8)


def _take_currency(text: _Text) -> tuple[str, list[str]]:
    """Return the stated currency, and any scale that is joined to it.

    Two different codes, as in "EUR/USD VaR", are the name of a series and not a unit.
    """
    kinds = text.take(_LOCAL_OR_BASE, lambda match: _LOCAL if match["local"] else _BASE)
    matches = list(_CURRENCY.finditer(text.rest))
    if "/" in text.rest or not any(match["word"] for match in matches):
        matches += _RARE_CURRENCY.finditer(text.rest)
    words = [match["word"].upper() for match in matches if match["word"]]
    signs = [match[0].upper() for match in matches if not match["word"]]
    if len({_CURRENCIES.get(word, word) for word in words}) > 1:
        return "", []
    text.remove(_CURRENCY)
    letters = [(match["before"] or match["after"] or "").lower() for match in matches]
    scale_by_letter = {"k": "thousands", "t": "thousands", "m": "millions", "b": "billions"}
    scales = [scale_by_letter[letter[0]] for letter in letters if letter]
    return next(iter([*words, *signs, *kinds]), ""), scales
