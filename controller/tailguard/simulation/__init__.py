"""The same routers and pipeline in one process, on a virtual clock."""

from tailguard.simulation.core import Simulation
from tailguard.simulation.errors import BadRequestError, NotSettledError, SimulationError

__all__ = ["BadRequestError", "NotSettledError", "Simulation", "SimulationError"]
