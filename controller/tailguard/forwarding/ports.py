"""Port and session numbers that the pipeline gives a meaning. They repeat `p4src/defines.p4`."""

MAX_LINK_PORT = 499
"""Links take ports from 1. A link's BFD session has the number of its port."""

HOST_PORT = 500
"""On a customer's switch: the Linux host behind it."""

LOOPBACK_PORT = 508
"""A packet sent here enters the pipeline again, as if from a neighbour."""

TICK_PORT = 509
CPU_PORT = 510

FIRST_MULTIHOP_SESSION = 512
SESSION_COUNT = 1024

INFRASTRUCTURE_MAC_PREFIX = 0x0254_4700_0000
"""The first three octets of a link end's MAC address. No customer may pose as one."""
