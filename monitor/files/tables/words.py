"""The vocabulary of the table reader: column names and month names in the main European languages.

To make the reader recognise another column name, add it to `_NAMES_BY_ROLE`.
"""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache


class Role(IntEnum):
    """What a column holds, according to its name.

    The first five roles are prices. A lower one is preferred as the source of the daily close.
    """

    ADJUSTED = 1
    CLOSE = 2
    LAST = 3
    PRICE = 4
    VALUE = 5  # A name like "value" may also mean turnover, or be one symbol in a wide table.
    OTHER = 6  # A figure such as the open or the volume is never the close.
    RETURN = 7
    DATE = 8
    TIME = 9
    SYMBOL = 10
    NAME = 11  # A name or an identifier, such as an ISIN, may serve as the symbol.

    @property
    def is_price(self) -> bool:
        return self <= Role.VALUE


# These are the recognised column names, without spaces, punctuation or accents. If a table has
# several columns of one price role, the name that is listed first is preferred.
_NAMES_BY_ROLE = {
    Role.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice
        adjprice adjustedcloseprice adjustedclosingprice adjustedprice adjschluss
        adjschlusskurs bereinigterschlusskurs schlusskursbereinigt bereinigterschluss
        clotureajustee clotureajuste coursajuste coursdeclotureajuste cierreajustado
        cierreajus cierreajust chiusuraaggiustata chiusuraagg chiusurarettificata fechamentoajustado
        fechoajustado aangepasteslotkoers skorygowanezamkniecie justeradstangning
        скоррзакрытие""",
    Role.CLOSE: """close closelast closeprice closingprice closing pxlast pxclose trdprc1
        priceclose schluss schlusskurs schlusspreis cloture coursdecloture fermeture cierre
        preciodecierre chiusura prezzodichiusura fechamento fecho precodefechamento slot
        slotkoers slotprijs zamkniecie kurszamkniecia stangning stangningskurs slutkurs
        sluttkurs lukkekurs paatos paatoskurssi zaver zaverecnykurz zaro zaroar inchidere
        kapanis закрытие ценазакрытия κλεισιμο 終値 收盘 收盘价""",
    Role.LAST: """last lastprice settle settlement settleprice settlementprice pxsettle
        zuletzt letzter letzterkurs letzterpreis dernier derniercours ultimo ultimoprezzo
        laatste ostatnio senaste senast siste seneste sidste viimeisin viim simdi ltp τελευταια""",
    Role.PRICE: """price prices prc dlyprc prccd px obsvalue nav netassetvalue mid midprice
        pxmid indexlevel kurs preis cours prix precio cotizacion prezzo preco cotacao koers prijs
        cena kurz pris hinta pret fiyat цена курс τιμη""",
    Role.VALUE: "value rate level yield wert valeur valor valore",
    Role.OTHER: """open opening high low volume vol bid ask change chg turnover vwap openint
        oi openinterest prevclose previousclose priorclose closetime opentime dividend
        dividends splits stocksplits marketcap trades count tickvol spread min max pnl
        quantity eroffnung eroffnungskurs erster hoch tageshoch tief tagestief volumen umsatz
        stucke vortag ouv ouverture ouvert haut plushaut bas plusbas apertura maximo minimo
        massimo abertura maxima minima hoog laag otwarcie najwyzszy najnizszy wolumen obrot
        oppning hogst lagst volym acilis yuksek dusuk hacim avaus ylin alin ανοιγμα υψηλο
        χαμηλο ογκος открытие откр макс мин максимум
        минимум объем 始値 高値 安値 出来高 开盘 开盘价 最高价 最低价 成交量""",
    Role.RETURN: """return returns ret retx dlyret logreturn logreturns logret pctchange dailyreturn
        rendite rendement rendimento rendimiento rentabilidad retorno stopazwrotu avkastning
        variation variacion variazione variacao veranderung zmiana muutos διαφ доходность""",
    Role.DATE: """date dates tradedate tradingdate pricedate observationdate businessdate
        cobdate asof asofdate effectivedate valuationdate navdate timeperiod period day
        datetime timestamp datum handelstag tag fecha data dato jour paiva paivamaara pvm tarih
        tradedt datadate dlycaldt exchangedate
        дата ημερομηνια 日付 日期""",
    Role.TIME: "time hour zeit uhrzeit heure hora ora czas godzina tijd tid время",
    Role.SYMBOL: "symbol ticker tickers symbole simbolo symbool тикер",
    Role.NAME: """stock ric isin secid permno cusip sedol code instrument security asset name
        pair id seriesid variable wertpapier aktie titre nom nombre nome titolo naam nazwa
        walor company instrumentid securityid gvkey""",
}
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia января",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca марта",
    "april avril abril aprile kwiecien kwietnia апреля",
    "may mai mayo maggio maio mei maja мая май",
    "june juni juin junio giugno junho czerwiec czerwca июня июнь",
    "july juli juillet julio luglio julho lipiec lipca июля июль",
    "august aout agosto augustus augusti sierpien sierpnia августа",
    "september septembre septiembre settembre setembro wrzesien wrzesnia сентября",
    "october oktober octobre octubre ottobre outubro pazdziernika октября",
    "november novembre noviembre novembro listopada ноября",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia декабря",
)
_WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes
    martes miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi"""
_FILLERS = "st nd rd th er de del of r г uhr 年 月 日"  # noqa: RUF001

# Unicode does not decompose these letters into a plain letter and an accent.
_SPECIAL_LETTERS = str.maketrans("łøı", "loi")
_UNITS_OR_NUMBERING = re.compile(r"(?<=\S)\s*(\(.*\)|\[.*\]| in [A-Z]{3})$|^\d+[a-z]?\. ")
_WORD_BREAK = re.compile(r"""[\s_.,:/'"()|-]+""")


def normalise(name: str) -> str:
    """Return only the letters and digits of a name, in lower case and without accents."""
    decomposed = unicodedata.normalize("NFKD", name.casefold()).translate(_SPECIAL_LETTERS)
    return "".join(filter(str.isalnum, decomposed))


def strip_units(name: str) -> str:
    """Return a column's name without a trailing unit, as in "Close (EUR)", or leading number."""
    return _UNITS_OR_NUMBERING.sub("", name[:200])


_ROLE_BY_NAME = {
    normalise(name): role for role, names in _NAMES_BY_ROLE.items() for name in names.split()
}
_RANK_BY_NAME = {name: rank for rank, name in enumerate(_ROLE_BY_NAME)}
_MONTH_BY_PREFIX = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in map(normalise, names.split())
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # In French, this could be either June or July.
}
_WEEKDAY_PREFIXES = {name[:length] for name in _WEEKDAYS.split() for length in range(2, 11)}
_FILLER_WORDS = _WEEKDAY_PREFIXES | set(_FILLERS.split())


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    """Return the role of a column with this name, or None if the name is not recognised.

    >>> role_of("Clôture (EUR)").name, role_of("5. adjusted close").name, role_of("Change %").name
    ('CLOSE', 'ADJUSTED', 'RETURN')
    """
    role = _ROLE_BY_NAME.get(normalise(name)) or _ROLE_BY_NAME.get(normalise(strip_units(name)))
    return Role.RETURN if role == Role.OTHER and "%" in name else role


def rank_of(name: str) -> int:
    """Return a column name's rank among the names of its role. The lowest rank is preferred."""
    return _RANK_BY_NAME.get(normalise(strip_units(name)), len(_RANK_BY_NAME))


def split_compound_name(name: str) -> tuple[Role, str] | None:
    """Return the role and the symbol in a column name such as AAPL.Close, or None if it is not one.

    The symbol may come before or after the field. If the name can be split in several ways, the
    longest field wins.

    >>> names = "BRK.B.Adjusted", "Adj Close_^GSPC", "('Close', 'A')"
    >>> [split_compound_name(name)[1] for name in names]
    ['BRK.B', '^GSPC', 'A']
    """
    splits = []
    for word_break in _WORD_BREAK.finditer(name[:200]):
        left, right = name[: word_break.start()], name[word_break.end() :]
        for field, symbol in ((left, right), (right, left)):
            role = _ROLE_BY_NAME.get(normalise(field))
            if role and role <= Role.RETURN and normalise(symbol):
                # In a name such as "Open Price", the other word is a field too, and not a symbol.
                if role_of(symbol) in (Role.OTHER, Role.RETURN) and not symbol.isupper():
                    role = Role.OTHER
                splits.append((len(normalise(field)), role, symbol.strip("""'"() """)))
    return max(splits)[1:] if splits else None


def month_of(word: str) -> int | None:
    """Return the month, from 1 to 12, that a word names or abbreviates, or else None."""
    return _MONTH_BY_PREFIX.get(normalise(word))


def is_filler_word(word: str) -> bool:
    """Return whether a word can be ignored inside a date, as a weekday or the "th" of 4th can."""
    return normalise(word) in _FILLER_WORDS


def is_known_word(text: str) -> bool:
    """Return whether the text is a recognised column name, month name or currency sign."""
    return bool(role_of(text) or month_of(text) or text.strip() in ("€", "£", "zł", "Kč"))
