"""Honest plants that have a stack analyser and nothing else, and the loggers that report them."""

from fluewatch_sim.cems.designs import PLANTS, Design, Unit
from fluewatch_sim.cems.logger import Logger, Records
from fluewatch_sim.cems.run import Run, simulate
from fluewatch_sim.cems.timeline import State

__all__ = ["PLANTS", "Design", "Logger", "Records", "Run", "State", "Unit", "simulate"]
