"""SOCSIM's files: reading studies and populations, and writing them."""

from engine.socsim.output import run_folder, write_run, write_study
from engine.socsim.population_reader import read_population
from engine.socsim.population_writer import write_population
from engine.socsim.supervisor import Execute, read_study

__all__ = [
    "Execute",
    "read_population",
    "read_study",
    "run_folder",
    "write_population",
    "write_run",
    "write_study",
]
