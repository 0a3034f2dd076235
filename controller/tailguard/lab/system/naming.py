"""Names and indexes of interfaces. They come from numbers, never from the network file's names."""

from tailguard.forwarding.ports import HOST_PORT, TICK_PORT
from tailguard.network.model import Link

HOST_INTERFACE = "eth0"

OUTER_INDEX = 1000
"""The first index for a veth's end outside a switch's namespace.

The kernel reports a change of carrier at once only where a veth's two indexes differ.
"""


def port_interface(port: int) -> str:
    return {HOST_PORT: "host", TICK_PORT: "ticks"}.get(port, f"eth{port}")


def middle_index(link: Link, node: str) -> int:
    """The interface of the wires namespace that faces `node` on `link`."""
    return OUTER_INDEX + 2 * link.index + (link.ends[0].node != node)


def middle_interface(link: Link, node: str) -> str:
    return f"link{link.index}{'a' if link.ends[0].node == node else 'b'}"


def tick_interface(switch_number: int) -> str:
    return f"ticks{switch_number}"
