"""SOCSIM's model, simulated month by month."""

from engine.monthly.hooks import Hook, Interlude
from engine.monthly.simulation import MAX_PEOPLE, Simulation

__all__ = ["MAX_PEOPLE", "Hook", "Interlude", "Simulation"]
