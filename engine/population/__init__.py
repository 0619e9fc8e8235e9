"""The genealogy that both simulators yield and all measures read."""

from engine.population.genealogy import (
    MID_MONTH,
    NOBODY,
    Ending,
    Genealogy,
    Moves,
    People,
    Status,
    Unions,
    founders,
    latest_and_previous,
)

__all__ = [
    "MID_MONTH",
    "NOBODY",
    "Ending",
    "Genealogy",
    "Moves",
    "People",
    "Status",
    "Unions",
    "founders",
    "latest_and_previous",
]
