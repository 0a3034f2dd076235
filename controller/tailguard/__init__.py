"""Tailguard: an MPLS fast-reroute router in P4, with its lab and its simulation."""
