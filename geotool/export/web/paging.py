"""Sharing the report's topics out over printed pages, so that each of those is full.

A picture cannot be split, so one that just fails to fit would leave its height empty. Here each
page is given about a page's worth, and the style sheet fits its pictures to the room that is left.
All heights are shares of a page.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Topic = Mapping[str, Any]

# The text of a page of A4, in inches. That of Letter is a little wider and lower.
_WIDTH_IN, _HEIGHT_IN = 7.2, 10.6
_TALLEST, _HEADING, _LINE, _LETTERS_A_LINE = 0.46, 0.045, 0.019, 100
_SHRUNK, _ROW_OF_PANELS, _ROUND_PANELS = 0.55, 0.18, 0.09
# With less than this on it, the last page is left for the findings to fill.
_NEARLY_FULL = 0.8


class Page(NamedTuple):
    """Topics that are printed together. On a page that is not `full`, what follows runs on."""

    topics: list[Topic]
    full: bool


def printed_height(width_in: float, height_in: float) -> float:
    """Give the height that a picture would like: at most its true size, and the page's width."""
    return min(height_in * min(1, _WIDTH_IN / width_in) / _HEIGHT_IN, _TALLEST)


def pages_of(topics: Sequence[Topic], taken: float = 0) -> list[Page]:
    """End each page at the topic that brings it nearest to full. `taken` is used of the first."""
    pages: list[list[Topic]] = [[]]
    least = taken
    for topic in topics:
        height, shrunk = _heights(topic)
        if taken and (taken + height / 2 > 1 or least + shrunk > 1):
            pages.append([])
            taken = least = 0
        pages[-1].append(topic)
        taken, least = taken + height, least + shrunk
    return [Page(page, page is not pages[-1] or taken > _NEARLY_FULL) for page in pages]


def _heights(topic: Topic) -> tuple[float, float]:
    """Give the height that a topic would like, and the least that the style sheet allows it."""
    lines = len(topic["text"]) / _LETTERS_A_LINE
    lines += len(topic["table"]["rows"]) + 3 if topic["table"] else 0
    words, picture = _HEADING + _LINE * lines, topic["picture"]
    if not picture:
        return words, words
    least = _SHRUNK * picture["printed"]
    if picture["abreast"]:
        least = _ROUND_PANELS + _ROW_OF_PANELS * (1 + (len(picture["key"]["panels"]) > 3))
    return words + max(picture["printed"], least), words + least
