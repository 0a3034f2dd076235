"""Sending probes in a lab, and seeing where they go."""
