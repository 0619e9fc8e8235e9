"""Life histories in continuous time, after Willekens's VirtualPop."""

from engine.continuous.multistate import Cohort, Histories, Multistate
from engine.continuous.virtual import VirtualPopulation, VitalRates, grow

__all__ = [
    "Cohort",
    "Histories",
    "Multistate",
    "VirtualPopulation",
    "VitalRates",
    "grow",
]
