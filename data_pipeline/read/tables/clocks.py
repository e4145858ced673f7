"""Parting the time of day from the date, with every word beside it accounted for."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_pipeline.arrays import Floats
from data_pipeline.errors import listed, warn
from data_pipeline.read.tables import values
from data_pipeline.read.tables.names import key
from data_pipeline.read.tables.zones import Zones

# How the months start in English, German, French, Spanish, Italian, Portuguese and Dutch.
MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|maer|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)
_WEEKDAYS = """
    monday tuesday wednesday thursday friday saturday sunday tues thur thurs
    montag dienstag mittwoch donnerstag freitag samstag sonntag
    lundi mardi mercredi jeudi vendredi samedi dimanche
    lunes martes miercoles jueves viernes sabado domingo
    lunedi martedi mercoledi giovedi venerdi sabato domenica
    segunda terca quarta quinta sexta feira
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
"""
# Words that say nothing of the moment, among them the signs for year, month, day and weekday.
_FILLERS = (
    "at|on|of|the|st|nd|rd|th|t|h|hs|hrs?|hours|local|lt|am|um|den|uhr|a|le|er|de|del|el|las?|as"
    "|il|alle|ore|om|uur|kl|klo|godz|r|г|в|[年月日火水木金土曜号년월일화수목금토요]+|星期.|周."
)
_BEFORE_NOON = r"a\.? ?m\.?|vorm\.?|오전|午前|上午|早上|凌晨|π\.?μ\.?|ص|öö"
_AFTER_NOON = r"p\.? ?m\.?|nachm\.?|오후|午後|下午|μ\.?μ\.?|م|ös"
_OFFSET = r"(?i)\s*(?:UTC|GMT)? ?([+−-])(0?\d|1[0-4])(?::?([0-5]\d))?(?![\d./-])(?: ?[(\[].*[)\]])?"
_CLOCK = (
    r"(?i)^(?P<before>.*?)T?(?P<hour>\d{1,2})[:h](?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?(?P<after>.*)$"
)
# Spellings that are turned into one with colons: 20240131T130500, 13.05.00, 13時05分 and 1 pm.
_RESPELLINGS = (
    (r"^((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)(Z?)$", r"\1 \2:\3:\4\5"),
    (r"^(\S+ )(\d\d?)\.(\d\d)(?:\.(\d\d(?:\.\d+)?))?( ?\pL[\pL. ]*)?$", r"\1\2:\3:\4\5"),
    (r"(\d\d?) ?[時时点시] ?(\d\d) ?[分분](?: ?(\d\d) ?[秒초])?", r"\1:\2:\3"),
    (r"(?i)(^|\s)(\d\d?) ?([ap]\.? ?m\.?)$", r"\1\2:00 \3"),
)
_PLACE_OF_CLOCK = "\x01"
_ROWS_AT_ONCE = 100_000


def as_clock(text: values.Text) -> values.Text:
    """Respell a time of day that is written as 1305, as 13.05, as 13 or as a fraction of a day."""
    if (values.matches(text, r"^\d\d?(\.0)?$") | values.is_blank(text)).all():
        return pc.replace_substring_regex(text, r"^(\d+)(\.0)?$", r"\1:00")
    text = pc.replace_substring(text, "0 days ", "")
    is_fraction = values.matches(text, r"^0([.,]\d+)?$")
    days = values.parse_decimals(text.filter(is_fraction))
    clocks = pa.array(np.round(days * 86400).clip(max=86399).astype(np.int32), pa.time32("s"))
    text = pc.replace_with_mask(text, pa.array(is_fraction), clocks.cast(pa.string()))
    text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")  # Whole numbers among blanks.
    # Numbers lose their leading zeros: 905 is 09:05, but 00:09:05 beside 130500.
    digits = 6 if values.matches(text, r"^\d{5,6}$").any() else 4
    text = pc.if_else(values.matches(text, r"^\d+$"), pc.utf8_lpad(text, digits, "0"), text)
    return pc.replace_substring_regex(text, r"^(\d\d?)\.?(\d\d)(?:\.?(\d\d))?$", r"\1:\2:\3")


def split_clocks(text: values.Text, zones: Zones) -> tuple[values.Text, Floats, Floats]:
    """Part each cell into its date, its seconds since midnight, and its offset in minutes."""
    starts = range(0, max(len(text), 1), _ROWS_AT_ONCE)
    rests, hours, within = zip(*(_split(text[at:][:_ROWS_AT_ONCE]) for at in starts), strict=True)
    encoded = pa.concat_arrays(rests).fill_null("").dictionary_encode()
    distinct, positions = encoded.dictionary, encoded.indices.to_numpy()
    has_words = values.matches(distinct, rf"\pL|{_PLACE_OF_CLOCK}.*[+−-]")
    zone_offset_min = functools.cache(zones.offset_min)
    unknown: dict[str, None] = {}
    found = [
        _read_words(rest, zone_offset_min, unknown)
        for rest in distinct.filter(has_words).to_pylist()
    ]
    dates = pc.replace_substring(distinct, _PLACE_OF_CLOCK, " ")
    noon_h, offset_min = np.full((2, len(distinct)), np.nan)
    if found:
        spelled, noon_h[has_words], offset_min[has_words] = zip(*found, strict=True)
        dates = pc.replace_with_mask(dates, pa.array(has_words), pa.array(spelled, pa.string()))
    if unknown:
        warn(
            f"The times in {zones.name} were read without these words, which are not understood: "
            f"{listed(map(repr, unknown))}. If they tell the half of the day or the zone, write "
            "the times as 2024-03-15 18:00+09:00. If not, remove them."
        )
    hour, within_s, noon_h = np.concatenate(hours), np.concatenate(within), noon_h[positions]
    seconds = 3600 * np.where(np.isnan(noon_h) | (hour > 12), hour, hour % 12 + noon_h) + within_s
    seconds[seconds > 86400] = np.nan
    dates = values.trimmed(pc.utf8_trim(dates, " ,:"))
    return dates.take(positions), seconds, offset_min[positions]


def _split(text: values.Text) -> tuple[values.Text, Floats, Floats]:
    """Give each cell without its clock, the clock's hour, and the seconds within that hour."""
    for pattern, replacement in _RESPELLINGS if not values.matches(text, ":").all() else ():
        text = pc.replace_substring_regex(text, pattern, replacement)
    parts = values.extract(text, _CLOCK)
    hour, minute, second = (
        np.nan_to_num(values.parse_decimals(parts[unit])) for unit in ("hour", "minute", "second")
    )
    around = (pc.utf8_ltrim(parts[side].fill_null(""), ": ") for side in ("before", "after"))
    rest = pc.binary_join_element_wise(*around, _PLACE_OF_CLOCK)
    within_s = np.where((minute >= 60) | (second >= 61), np.nan, 60 * minute + second)
    return pc.if_else(parts["hour"].is_valid(), rest, text), hour, within_s


def _read_words(
    rest: str, zone_offset_min: Callable[[str], float], unknown: dict[str, None]
) -> tuple[str, float, float]:
    """Give the date, the hours that AM or PM add, and the offset. Add other words to `unknown`."""
    before, clock, after = unicodedata.normalize("NFKC", rest).partition(_PLACE_OF_CLOCK)
    noon_h = offset_min = math.nan
    for hours, marker, letter in ((0, _BEFORE_NOON, "a"), (12, _AFTER_NOON, "p")) if clock else ():
        after, behind = re.subn(rf"(?i)^(({marker})(?![^\W\d])|{letter}$)", "", after)
        before, ahead = re.subn(rf"(?i)(?<![A-Z])({marker})$", "", before)
        noon_h = hours if behind or ahead else noon_h
    if found := re.match(_OFFSET, after):
        offset_min = (1 if found[1] == "+" else -1) * (60 * int(found[2]) + int(found[3] or 0))
        after = after[found.end() :]
    date = f"{before} {after}"
    if not re.search(r"\d", date) and not clock:
        return date, noon_h, offset_min  # It is reported as unreadable.
    needs_month = len(re.findall(r"\d+", date)) < 3
    for word in re.findall(r"[^\W\d_]+", date):
        if not math.isnan(offset := zone_offset_min(word.upper())):
            offset_min = offset if clock and math.isnan(offset_min) else offset_min
        # After a clock, AT is Atlantic Time, whose offset depends on the season.
        elif not _is_known(word, needs_month) or word == after.strip(" ()") == "AT":
            unknown[word] = None
    return date if re.search(r"\d", date) else "", noon_h, offset_min


@functools.lru_cache(1000)
def _is_known(word: str, needs_month: bool) -> bool:
    plain = key(word)
    return bool(
        (needs_month and re.match("|".join(MONTHS), plain))
        or re.fullmatch(_FILLERS, unicodedata.normalize("NFC", plain))
        or plain in _WEEKDAYS.split()
        or (len(plain) in (2, 3) and f" {plain}" in _WEEKDAYS)
    )
