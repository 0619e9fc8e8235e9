"""Sweep files: reading them, and expanding them into checked scenarios."""

from ensemble.sweep.loading import Loaded, load_sweep
from ensemble.sweep.resolved import Scenario, Sweep
from ensemble.sweep.runner import Runner

__all__ = ["Loaded", "Runner", "Scenario", "Sweep", "load_sweep"]
