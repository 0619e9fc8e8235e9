from .inputs import InputError, KinsembleError, SimulationError
from .monthly import Interlude, Simulation
from .population import Genealogy
from .socsim import read_study

__all__ = [
    "Genealogy",
    "InputError",
    "Interlude",
    "KinsembleError",
    "Simulation",
    "SimulationError",
    "read_study",
]
