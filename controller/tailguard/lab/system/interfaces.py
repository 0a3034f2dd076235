"""Making and setting up interfaces, over netlink and without a process for each."""

import ctypes
import fcntl
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

from pyroute2 import IPRoute

from tailguard.lab.system.namespaces import NamespaceId

_SIOCETHTOOL = 0x8946
# Checksums, scatter-gather, TSO, GSO, GRO and the flags that hold VLAN offload (linux/ethtool.h).
_OFFLOAD_SETTERS = (0x15, 0x17, 0x19, 0x1F, 0x24, 0x2C, 0x26)
_LINK_SCOPE = 253
_PERMANENT = 0x80


class Interfaces:
    """The interfaces of the namespace that the calling thread is in."""

    def __init__(self, netlink: IPRoute) -> None:
        self.netlink = netlink

    def add_veth(self, name: str, index: int, peer: str, peer_in: NamespaceId, mtu: int) -> None:
        """Neither end is ever in the machine's own namespace."""
        far_end = {"ifname": peer, "mtu": mtu, "net_ns_pid": peer_in.pid}
        self.netlink.link("add", kind="veth", ifname=name, index=index, mtu=mtu, peer=far_end)

    def bring_up(self, name: str, mac: int | None = None) -> None:
        """A switch forwards frames as they are, so the kernel may leave no work undone in them."""
        _turn_off_offloads(name)
        address = {} if mac is None else {"address": _mac_text(mac)}
        self.netlink.link("set", index=socket.if_nametoindex(name), state="up", **address)

    def bring_up_for_switch(self, name: str) -> None:
        """The kernel gets a copy of each frame too, and must neither answer nor accept it."""
        self.netlink.link("set", index=socket.if_nametoindex(name), noarp=1)
        set_sysctl(f"ipv4/conf/{name}/rp_filter", 1)
        self.bring_up(name)

    def add_address(self, name: str, address: IPv4Address, prefix_length: int = 32) -> None:
        index = socket.if_nametoindex(name)
        self.netlink.addr("add", index=index, address=str(address), prefixlen=prefix_length)

    def add_link_route(self, name: str, destination: IPv4Network) -> None:
        index = socket.if_nametoindex(name)
        self.netlink.route("add", dst=str(destination), oif=index, scope=_LINK_SCOPE)

    def add_neighbour(self, name: str, address: IPv4Address, mac: int) -> None:
        index, text = socket.if_nametoindex(name), _mac_text(mac)
        self.netlink.neigh("add", ifindex=index, dst=str(address), lladdr=text, state=_PERMANENT)


@contextmanager
def interfaces_of(namespace: NamespaceId) -> Iterator[Interfaces]:
    with namespace.entered(), IPRoute() as netlink:
        yield Interfaces(netlink)


def reset_namespace(namespace: NamespaceId) -> None:
    """Undo what a new namespace inherits from the machine's settings, and silence IPv6."""
    with interfaces_of(namespace) as interfaces:
        for scope in ("all", "default"):
            set_sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            set_sysctl(f"ipv4/conf/{scope}/forwarding", 0)
            if Path("/proc/sys/net/ipv6").exists():
                set_sysctl(f"ipv6/conf/{scope}/disable_ipv6", 1)
        interfaces.netlink.link("set", index=socket.if_nametoindex("lo"), state="up")


def set_sysctl(key: str, value: int) -> None:
    """Under net/, a setting belongs to the namespace of the thread that opens it."""
    Path("/proc/sys/net", key).write_text(str(value))


def _turn_off_offloads(name: str) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for setter in _OFFLOAD_SETTERS:
            setting = (ctypes.c_uint32 * 2)(setter, 0)
            request = struct.pack("16sP16x", name.encode(), ctypes.addressof(setting))
            fcntl.ioctl(handle, _SIOCETHTOOL, request)


def _mac_text(mac: int) -> str:
    return mac.to_bytes(6).hex(":")
