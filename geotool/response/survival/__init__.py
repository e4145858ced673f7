"""Transport by chance of survival (Mizumoto and others)."""

from geotool.response.survival.chances import triss
from geotool.response.survival.model import schedule_survival

__all__ = ["schedule_survival", "triss"]
