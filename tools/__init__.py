"""Tools for those who work on Tailguard. They are not installed with it."""
