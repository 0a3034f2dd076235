"""Port and session numbers that the pipeline gives a meaning, in `p4src/defines.p4`."""

from tailguard.forwarding.constants import CONSTANTS

HOST_PORT = CONSTANTS["HOST_PORT"]
"""On a customer's switch: the Linux host behind it."""

LOOPBACK_PORT = CONSTANTS["LOOPBACK_PORT"]
"""A packet sent here enters the pipeline again, as if from a neighbour."""

TICK_PORT = CONSTANTS["TICK_PORT"]
CPU_PORT = CONSTANTS["CPU_PORT"]

MAX_LINK_PORT = min(HOST_PORT, LOOPBACK_PORT, TICK_PORT, CPU_PORT) - 1
"""Links take ports from 1. A link's BFD session has the number of its port."""

FIRST_MULTIHOP_SESSION = 512
SESSION_COUNT = CONSTANTS["SESSION_COUNT"]

INFRASTRUCTURE_MAC_PREFIX = CONSTANTS["INFRASTRUCTURE_OUI"] << 24
"""The first three octets of a link end's MAC address. No customer may pose as one."""
