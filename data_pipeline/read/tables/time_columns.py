"""Finding, among a log's dates and clocks, those that say when the call came."""

import re
import unicodedata
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from data_pipeline.errors import listed, warn
from data_pipeline.read.tables import values
from data_pipeline.read.tables.dates import DAY_ZERO
from data_pipeline.read.tables.names import find_column, key, words
from data_pipeline.read.tables.time_cells import (
    SPELLED_DATE,
    UNIX_TIME,
    first_cells,
    holds,
    shows_time_of_day,
)
from data_pipeline.read.tables.time_parts import TimeColumns

_TIME = (
    *("time", "timestamp", "datetime", "zeitpunkt", "uhrzeit", "zeit", "heure", "hora", "ora"),
    *("horario", "orario", "tijd", "tijdstip", "tid", "klockslag", "godzina", "czas", "saat"),
    *("kellonaika", "klokkeslett", "hhmm", "hrmn", "время", "时间", "時間", "時刻", "시간", "시각"),
)
_DATE = ("date", "datum", "fecha", "data", "dato", "tarih", "дата", "日期", "日付", "날짜", "일자")
_CLOCK_WORDS = {*_TIME, "hour", "hr", "tm"}
# The end of a name that is written as one word: CRASHTIME, Alarmzeit, 발생시각.
_LAST_PART = (
    r"(?<=..)((?<!up)date|datum|time|(?:uhr)?zeit|tijd|ende|日期|[时時][间間刻]|일자|시[간각])$"
)
_PARTS = {
    "year": ("year", "yr", "jahr", "annee", "ano", "anno", "an"),
    "month": ("month", "monat", "mois", "mes", "mese"),
    "day": ("day", "tag", "jour", "dia", "giorno"),
    "hour": ("hour", "hr", "stunde", "hora", "heure", "ora"),
    "minute": ("minute", "minuto"),
}
_FILLERS = {"of", "day", "the", "and", "de", "da", "do", "del", "di", "du", "local", "dt", "tm"}
_FILLERS |= {"utc", "gmt"}
_DATE_HINT = r"(date|datum|time|timestamp|zeit)\b|\b(fecha|data|dt|dttm|received|created|when)\b"
# Words in a name for the call itself, for what follows it, and for no part of the response.
_AT_CALL = (
    r"\b(rec(eive|v|d)|alarm|call|report|occ|incident|inc\b|crash|accident|event|notif|eingang"
    r"|meldung|notruf|appel|alerte|llamada|aviso|ocorr|chiamata|melding)"
)
_AFTER_CALL = (
    r"\b(disp|assign|entry|respon|enroute|route|arriv|scene|onscene|control|clos|clear|end|finish"
    r"|complet|transport|hospital|avail|depart|cancel|ankunft|eintreff|ende|llegada|cierre|fin\b)"
)
_UNRELATED = r"birth|\b(dob|updat|modif|edit|load|export|extract|as of|duration|elapsed|delay)"
_LOOKS_LIKE_WRITTEN_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?(\D|$)|(^|\D)\d\d?[-/.]\d\d?[-/.]\d{4}"
# Also Excel's days, 20240131 and Unix time.
_LOOKS_LIKE_DATE = rf"{SPELLED_DATE}|^[34]\d{{4}}([.,]\d+)?$|^20\d{{6}}|{UNIX_TIME}"
_LOOKS_LIKE_CLOCK = (
    r"(?i)\d[:h時时시]\d\d|\d ?[ap]m|^\d\d?(\.[0-5]\d){1,2}$|^0[.,]\d+$|^\d{3,6}(\.0)?$"
)
_HHMM = r"^(\d|[01]\d|2[0-3])?[.:h]?[0-5]?\d(\.0)?$"


def find_time_columns(
    frame: pd.DataFrame, named: Mapping[str, Hashable], source: str
) -> TimeColumns | None:
    """Choose the columns that time each call, and warn where others could as well."""
    sample = {name: first_cells(cells) for name, cells in frame.items() if name != "geometry"}
    time, date = named.get("time", find_column(frame, _TIME)), named.get("date")
    dates = [[date]] if date is not None else _date_columns(frame, sample)
    if time is not None and date is None and _has_dates(sample[time]):
        if "time" in named or key(time) == "time":
            return TimeColumns([time], [])
        dates = [[time], *(each for each in dates if each != [time])]
    if not dates:
        return None if time is None else TimeColumns([time], [])
    options = [
        TimeColumns(each, _clock_columns(frame, sample, each[0], named.get("time")))
        for each in dates
    ]
    ranks = [(_rank(each.date[0]), not _has_time_of_day(sample, each.used)) for each in options]
    best, *rivals = (each for each, rank in zip(options, ranks, strict=True) if rank == min(ranks))
    if date is None and best.clock and {key(name) for name in best.used} <= {*_DATE, *_TIME}:
        return best
    rivals = [each for each in rivals if not _same(sample, each, best)]
    if rivals:
        warn(
            f"The calls of {source} were timed by {_quoted(best.used)}, though it also has "
            f"{_quoted([each.date[0] for each in rivals])}. Name the one that says when the call "
            f'came, such as columns={{"date": "{rivals[0].date[0]}"}}.'
        )
    elif not _has_time_of_day(sample, best.used) and "time" not in named:
        _warn_of_unused_clocks(sample, best, source)
    return best


def _date_columns(frame: pd.DataFrame, sample: dict[Hashable, values.Text]) -> list[list[Hashable]]:
    usual = find_column(frame, _DATE[:3])
    found = [
        [name]
        for name, text in sample.items()
        if name != usual
        and not re.search(_UNRELATED, _spelled(name))
        and _has_dates(text)
        and (re.search(_DATE_HINT, _spelled(name)) or holds(text, _LOOKS_LIKE_WRITTEN_DATE))
    ]
    if usual is not None:
        return [[usual], *found]
    parts = [find_column(frame, _PARTS[part]) for part in ("year", "month", "day")]
    return found or ([] if None in parts else [list(parts)])


def _rank(name: Hashable) -> int:
    """Give 0 for a name that means the call or nothing more than a date, 2 for a later event."""
    if re.search(_AFTER_CALL, _spelled(name)):
        return 2
    return 0 if re.search(_AT_CALL, _spelled(name)) or not _subject(name) else 1


def _clock_columns(
    frame: pd.DataFrame, sample: dict[Hashable, values.Text], date: Hashable, named: Hashable | None
) -> list[Hashable]:
    """Find "Time" or "Call time" to go with "Call date", but not "Response time"."""
    hour, minute = (find_column(frame, _PARTS[part]) for part in ("hour", "minute"))
    if hour is None:  # OCC_HOUR beside OCC_DATE.
        hours = (name for name in sample if {*_PARTS["hour"]}.intersection(_words(name)))
        hour = next((name for name in hours if _subject(name) == _subject(date)), None)
    has_hours = hour is not None and holds(sample[hour], r"^\d\d?(\.0)?$")
    by_parts = [hour, *([] if minute is None else [minute])] if has_hours else []
    if named is not None:
        return by_parts if named == hour and by_parts else [named] * (named != date)
    clocks = [
        name
        for name, text in sample.items()
        if name != date
        and _CLOCK_WORDS.intersection(_words(name))
        and holds(text, _LOOKS_LIKE_CLOCK)
        # A whole date and time is a candidate of its own.
        and not (holds(text, _LOOKS_LIKE_WRITTEN_DATE) and _has_dates(text))
    ]
    same = [name for name in clocks if _subject(name) == _subject(date)]
    if _has_time_of_day(sample, [date]):
        return [name for name in same if holds(sample[name], ":")][:1]
    # "Alarm time" is a moment, but "Call processing time" is a duration.
    at_call = [
        name
        for name in clocks
        if _rank(date) < 2 and all(re.match(_AT_CALL, word) for word in _subject(name))
    ]
    return [*same, *at_call][:1] or by_parts


def _warn_of_unused_clocks(
    sample: dict[Hashable, values.Text], chosen: TimeColumns, source: str
) -> None:
    def may_be_clock(name: Hashable, text: values.Text) -> bool:
        if key(name) in _TIME:
            return not values.is_blank(text).all()
        if holds(text, r"\d[ T]\d\d?:\d\d"):
            return _has_time_of_day(sample, [name])
        is_duration = re.search(r"respon|travel|process|turnout|min", _spelled(name))
        has_colon = holds(text, r"^\D*([1-9]|\d[1-9]|[12]0):\d\d")
        return not is_duration and (has_colon or _is_numeric_clock(name, text))

    unused = [
        name
        for name, text in sample.items()
        if name not in chosen.used
        and not re.search(_UNRELATED, _spelled(name))
        and may_be_clock(name, text)
    ]
    unused.sort(key=_rank)
    if unused:
        warn(
            f"No time of day was found for {_quoted(chosen.date)} of {source}, so its calls have "
            f"only a date. There are clocks in {_quoted(unused)}: if one says when the call came, "
            f'name it, such as columns={{"time": "{unused[0]}"}}.'
        )


def _is_numeric_clock(name: Hashable, text: values.Text) -> bool:
    """Tell clocks such as 1520 by their name, or by many hours and no minute above 59."""
    if not len(text) or values.matches(text, _HHMM).mean() < 0.95:
        return False
    numbers = values.parse_decimals(text)
    if _CLOCK_WORDS.intersection(_words(name)):
        return bool({"hour", "hr"}.intersection(_words(name)) or (numbers >= 600).any())
    whole = np.unique(numbers[numbers % 1 == 0])
    return len(np.unique(whole // 100)) >= 12 and len(np.unique(whole % 100)) >= 12


def _words(name: Hashable) -> list[str]:
    whole = (unicodedata.normalize("NFC", word) for word in words(name))
    parted = (word if word in _TIME else re.sub(_LAST_PART, r" \1", word) for word in whole)
    return " ".join(parted).split()


def _spelled(name: Hashable) -> str:
    return " ".join(_words(name))


def _subject(name: Hashable) -> list[str]:
    """Give what a name says besides "date" or "time": "Call date" gives call."""
    generic = {*_TIME, *_DATE, *_FILLERS, "dttm", "hour", "hr", "at", "when", *_PARTS["year"]}
    return [word for word in _words(name) if word not in generic]


def _quoted(names: list[Hashable]) -> str:
    return listed(map(repr, names))


def _same(sample: dict[Hashable, values.Text], one: TimeColumns, other: TimeColumns) -> bool:
    return [sample[name] for name in one.used] == [sample[name] for name in other.used]


def _has_time_of_day(sample: dict[Hashable, values.Text], columns: list[Hashable]) -> bool:
    if len(columns) not in (1, 3):
        return True
    return bool(shows_time_of_day(sample[columns[0]]).any())


def _has_dates(text: values.Text) -> bool:
    return holds(text, _LOOKS_LIKE_DATE) and not holds(text, DAY_ZERO)
