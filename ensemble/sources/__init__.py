"""Annual rates by age, from demographic tables or from a few parameters."""

from ensemble.sources.schedules import Library, Schedule
from ensemble.sources.spec import Fertility, Founders, Mortality, TableSource
from ensemble.sources.study import annual_segment, generate_founders

__all__ = [
    "Fertility",
    "Founders",
    "Library",
    "Mortality",
    "Schedule",
    "TableSource",
    "annual_segment",
    "generate_founders",
]
