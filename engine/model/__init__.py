"""The demographic model of a study: settings, rate blocks, segments, and their hazards."""

from engine.model.defaults import sources
from engine.model.hazards import Hazards, Stretch, hazards, stretches
from engine.model.rates import Block, Event, RateClass
from engine.model.settings import BY_GROUP, MAX_AGE, MAX_GROUPS, SETTING_NAMES, Settings
from engine.model.study import MAX_MONTHS, Scale, Segment, Study

__all__ = [
    "BY_GROUP",
    "MAX_AGE",
    "MAX_GROUPS",
    "MAX_MONTHS",
    "SETTING_NAMES",
    "Block",
    "Event",
    "Hazards",
    "RateClass",
    "Scale",
    "Segment",
    "Settings",
    "Stretch",
    "Study",
    "hazards",
    "sources",
    "stretches",
]
