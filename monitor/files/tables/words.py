"""What columns and months are called, in the main European languages."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache


class Role(IntEnum):
    """The first five are prices, in order of preference."""

    ADJUSTED = 1
    CLOSE = 2
    LAST = 3
    PRICE = 4
    VALUE = 5  # which may as well be a turnover, or one symbol among others
    OTHER = 6  # a figure that is never the close
    RETURN = 7
    DATE = 8
    TIME = 9
    SYMBOL = 10
    NAME = 11  # which may stand for a symbol

    @property
    def is_price(self) -> bool:
        return self <= Role.VALUE


_NAMES = {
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
_UNDOTTED = str.maketrans("łøı", "loi")
_UNITS = re.compile(r"(?<=\S)\s*(\(.*\)|\[.*\]| in [A-Z]{3})$|^\d+[a-z]?\. ")
_JOINTS = re.compile(r"""[\s_.,:/'"()|-]+""")


def plain(name: str) -> str:
    """Its letters and digits, in lower case and with no accents."""
    spelled = unicodedata.normalize("NFKD", name.casefold()).translate(_UNDOTTED)
    return "".join(filter(str.isalnum, spelled))


def without_units(name: str) -> str:
    return _UNITS.sub("", name[:200])


_ROLES = {plain(word): role for role, words in _NAMES.items() for word in words.split()}
_RANKS = {word: rank for rank, word in enumerate(_ROLES)}
_MONTH_STARTS = {
    word[:size]: month
    for month, words in enumerate(_MONTHS, 1)
    for word in map(plain, words.split())
    for size in range(3, len(word) + 1)
    if word[:size] != "jui"
}
_IDLE = {word[:n] for word in _WEEKDAYS.split() for n in range(2, 11)} | {*_FILLERS.split()}


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    """
    >>> role_of("Clôture (EUR)").name, role_of("5. adjusted close").name, role_of("Change %").name
    ('CLOSE', 'ADJUSTED', 'RETURN')
    """
    role = _ROLES.get(plain(name)) or _ROLES.get(plain(without_units(name)))
    return Role.RETURN if role == Role.OTHER and "%" in name else role


def rank_of(name: str) -> int:
    """Among the names of one role, the lowest is the likeliest."""
    return _RANKS.get(plain(without_units(name)), len(_RANKS))


def compound(name: str) -> tuple[Role, str] | None:
    """The role and the owner in a name that joins the two.

    >>> [compound(name)[1] for name in ("BRK.B.Adjusted", "Adj Close_^GSPC", "('Close', 'A')")]
    ['BRK.B', '^GSPC', 'A']
    """
    found = []
    for joint in _JOINTS.finditer(name[:200]):
        halves = name[: joint.start()], name[joint.end() :]
        for field, owner in (halves, halves[::-1]):
            if (role := _ROLES.get(plain(field))) and role <= Role.RETURN and plain(owner):
                is_other = role_of(owner) in (Role.OTHER, Role.RETURN) and not owner.isupper()
                owner = owner.strip("""'"() """)
                found.append((len(plain(field)), Role.OTHER if is_other else role, owner))
    return max(found)[1:] if found else None


def month_of(word: str) -> int | None:
    return _MONTH_STARTS.get(plain(word))


def is_idle(word: str) -> bool:
    """Whether it is a word that may stand in a date and say nothing."""
    return plain(word) in _IDLE


def is_known(text: str) -> bool:
    return bool(role_of(text) or month_of(text) or text.strip() in ("€", "£", "zł", "Kč"))
