"""Where users' programs find `run_experiment`."""

from tailguard.experiments.recovery import run_experiment

__all__ = ["run_experiment"]
