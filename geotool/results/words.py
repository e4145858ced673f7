"""Numbers and names as a reader wants to see them."""

import math
import re
from collections.abc import Sequence

# A smaller share is 0.0%, and a smaller change 0.0 points, to one decimal.
LEAST_SHARE = 0.0005
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ID_COLUMNS = ("id", "base", "row", "hospital", "vehicle", "year")
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.\d+)?(\S*)")
_LIMITS = ("within_min", "cut_off_min")


def percent(share: float) -> str:
    """Write a share for a title, never rounding some up to all or down to none."""
    if 0.9995 <= share < 1 - 1e-12:
        return "over 99.9%"
    if 0 < share < LEAST_SHARE:
        return "under 0.1%"
    return f"{share:.1%}".replace(".0%", "%")


def points(number: float) -> str:
    """Write percentage points, never rounding some down to none."""
    return "under 0.1" if number < 0.05 else f"{number:.1f}"


def column_percent(share: float) -> str:
    """Write a share for a column of them: short, and with the decimal points in line."""
    text = percent(share).replace("under ", "<").replace("over ", ">")
    return text if "." in text or text == "100%" else text.replace("%", ".0%")


def amount(number: float) -> str:
    """Write a number with thousands separators, and decimals only where it is small."""
    if not math.isfinite(number):
        return "–"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def figure(key: str, value: object) -> str:
    """Write a value of a table or summary in the way that its name calls for."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and (moment := _MOMENT.fullmatch(value)):
        return "{} {}{}".format(*moment.groups())
    if not isinstance(value, int | float) or key in _ID_COLUMNS:
        return str(value)
    if key.endswith("share_change"):
        return f"{100 * value:+z.1f} points"
    if re.search(r"(^|_)(share|gap)(_|$)", key):
        return percent(value)
    if re.search(r"(^|_)(lon|lat|longitude|latitude)$", key, re.IGNORECASE):
        return f"{value:.5f}"
    return f"{value:,.1f}" if re.search("_min(_|$)", key) and key not in _LIMITS else amount(value)


def scenario_note(scenario: str | None) -> str:
    """Write "Scenario: earthquake", or nothing."""
    return f"Scenario: {scenario}".replace("_", " ") if scenario else ""


def in_scenario(scenario: str | None) -> str:
    """Write " in the scenario 'earthquake'" to follow a claim, or nothing."""
    return f" in the scenario {quoted(scenario)}" if scenario else ""


def in_minutes(limit: float, clock: str | None = None) -> str:
    """Write "within 8 minutes from dispatch"."""
    return f"within {limit:g} minutes{clock_start(clock)}"


def clock_start(clock: str | None) -> str:
    """Write " from the call" to follow some minutes, without what else a clock counts."""
    return f" {clock.split(',')[0]}" if clock else ""


def calls_of(period: str | None) -> str:
    """Write "; calls of 2025" to end a claim, or nothing."""
    return f"; calls of {period}" if period else ""


def round_down(number: float, steps: Sequence[float] = (1, 2, 5)) -> float:
    """Give the largest round number that is no larger than this one."""
    power = 10.0 ** math.floor(math.log10(number))
    return power * max(step for step in steps if step * power <= number * (1 + 1e-9))


def counted(number: int, noun: str) -> str:
    """Write "1 base" or "3 bases"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def heading(name: object) -> str:
    """Turn a key such as `add_three` into "Add three"."""
    text = str(name).replace("_", " ").strip()
    return text[:1].upper() + text[1:]


def joined(*notes: str | None) -> str:
    """Put notes on one line, and leave out the empty ones."""
    return " · ".join(filter(None, notes))


def quoted(name: object) -> str:
    """Name a plan within a sentence: `add_three` as 'add three'."""
    return f"'{name}'".replace("_", " ")


def shortened(text: object, most: int = 32) -> str:
    """Fit a name on one line of a label. A short note in brackets at its end stays whole."""
    line = " ".join(str(text).split())
    if len(line) <= most:
        return line
    found = re.search(r" \([^()]*\)$", line)
    note = found[0] if found and len(found[0]) < 0.6 * most else ""
    return line[: most - 1 - len(note)].rstrip() + "…" + note
