"""Telling from a column's first cells whether it holds dates, and whether they have clocks."""

import numpy as np
import pandas as pd

from data_pipeline.arrays import Bools
from data_pipeline.read.tables import values

# A date in figures or with a month's name. What a bare number may be is each reader's own choice.
SPELLED_DATE = (
    r"\d[-/]\d\d?[-/]\d|\d\.\d\d?\.\d{4}|\d[-/. ]+\pL{3,}[-/., ]+\d|\pL{3}\.? \d\d?\w*,? \d"
    r"|\d{4}(\. ?\d\d?\. ?\d| ?[年년])|^\d\d\.\d\d\.\d\d \d"
)
UNIX_TIME = r"^1\d{9}(\d{3})?$"
_TIME_OF_DAY = r"(?i)\d[:h時时시] ?\d\d|\d ?[ap]m| \d\d?\.\d\d|^\d{5}[.,]\d|^\d{8}T?\d"
_MIDNIGHT = r"(?i)(^|[ T])(00?:00(:00)?($|[^:])|12:00(:00)? ?a)"
_SAMPLE_ROWS = 100


def first_cells(column: pd.Series) -> values.Text:
    """Give the first cells that are not missing, as text."""
    return values.as_text(column.iloc[np.flatnonzero(column.notna())[:_SAMPLE_ROWS]])


def holds(text: values.Text, pattern: str) -> bool:
    """Tell whether most cells match."""
    return bool(2 * values.matches(text, pattern).sum() > len(text))


def shows_time_of_day(text: values.Text) -> Bools:
    """Mark the cells with a clock other than midnight's, or a number that holds one."""
    return values.matches(text, _TIME_OF_DAY) & ~values.matches(text, _MIDNIGHT)
