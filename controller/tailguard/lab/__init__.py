"""The lab: a network on Mininet."""
