"""Watching a simulation: probes, their journeys, and the controllers' messages."""
