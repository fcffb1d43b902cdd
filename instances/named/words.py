"""The words that people write in cells, in English and other languages. All are case-folded."""

# ruff: noqa: RUF001


def _words(text: str) -> frozenset[str]:
    return frozenset(text.casefold().split())


YES = _words("""
    yes y true t 1 x ok on ✓ ✔ ☑ ✅ ja j wahr oui vrai sí si sì s sim verdadero vero verdadeiro
    waar kyllä k tosi sant sand sann tak prawda ano áno pravda igen igaz da evet doğru jah taip jā
    já да так истина ναι はい 是 예 네 نعم כן हाँ
""")
NO = _words("""
    no n false f 0 off ☐ nein falsch non faux não nao falso nee onwaar ei e epätosi nej nei falskt
    falsk usann nie fałsz ne nepravda nem hamis nu hayır hayir yanlış nē нет ні не ложь όχι いいえ
    否 아니오 아니요 لا לא नहीं
""")

BLANKS = _words("nan nat na n/a <na> null none nil - -- – —")
"""What exports write for a missing number or time."""

NO_ROAD = BLANKS | _words("inf +inf infinity ∞") | {""}
"""What a matrix may hold where there is no direct road."""

_SECONDS = "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundos с сек 秒"
_MINUTES = """
    m mn min mins minute minutes minuten minuto minutos minuti minuut minuutti minuuttia minut
    minuter minutter minuty perc dk dakika мин минут минуты хв 分 分钟 분 ' ′
"""
_HOURS = """
    h hr hrs hour hours std stunde stunden heure heures hora horas ora ore u uur t tunti tuntia tim
    timme timmar timer godz hod saat ч godziny час часа 時間 小时 시간
"""
SECONDS_IN = {
    word: seconds
    for seconds, words in ((1, _SECONDS), (60, _MINUTES), (3600, _HOURS), (86400, "d day days"))
    for word in _words(words)
}

O_CLOCK = _words("uhr h hr hrs hs u uur klo kl godz hod ч o'clock")
"""Words that mark a time of day, before or after it."""

MONTHS = tuple(
    tuple(words.split())
    for words in (
        "jan jän ene gen tammi sty янв",
        "feb fév fev helmi lut фев",
        "mar mär mrz mrt maa мар",
        "apr avr abr huhti kwi апр",
        "may mai mag mei maj touko мая май",
        "jun juin giu kesä cze июн",
        "jul juil lug heinä lip июл",
        "aug aoû aou ago elo sie авг",
        "sep set syys wrz сен",
        "oct okt ott out loka paź окт",
        "nov marras lis ноя",
        "dec déc dez dic des joulu gru дек",
    )
)
"""How the names of the months begin."""

REMARKS = _words("note notes comment comments remark remarks")
"""Headings that are carried along without a word."""

DATES = _words("""
    date day servicedate serviceday tripdate traveldate pickupdate ridedate datum tag jour fecha
    data dato pvm päivä päivämäärä дата 日付 日期
""")
"""Headings of a column that holds the day of a trip."""

CANCELLED = _words("""
    cancelled canceled storniert abgesagt annulé annulée cancelado cancelada annullato geannuleerd
    peruttu avbokad anulowany отменен отменён
""")

TOTALS = _words("total totals sum summe gesamt totale totaal summa yhteensä razem итого 合計 合计")
"""What a row of sums under a table begins with."""
