"""Probe traffic and what it shows of a failure. No I/O: the lab and the simulation share it."""
