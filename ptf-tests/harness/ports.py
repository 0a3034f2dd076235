"""The ports of the router under test, and the addresses at both ends of each."""

DEVICE_ID = 1

WEST, EAST, NORTH, SOUTH = CORE_PORTS = (1, 2, 3, 4)
CIRCUIT, OTHER_CIRCUIT = CIRCUIT_PORTS = (5, 6)
UNCONFIGURED = 7

HOST_PORT = 500
LOOPBACK_PORT = 508
TICK_PORT = 509
CPU_PORT = 510

WIRED_PORTS = (*CORE_PORTS, *CIRCUIT_PORTS, UNCONFIGURED, HOST_PORT, TICK_PORT)


def own_mac(port: int) -> str:
    return f"02:54:47:00:{port % 256:02x}:01"


def neighbor_mac(port: int) -> str:
    return f"02:54:47:00:{port % 256:02x}:02"


def own_ip(port: int) -> str:
    return f"10.1.{port}.1"


def neighbor_ip(port: int) -> str:
    return f"10.1.{port}.2"
