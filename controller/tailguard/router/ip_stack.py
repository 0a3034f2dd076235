"""The router's own IP stack: the kernel's TCP and ICMP, behind a TUN device.

Whatever the kernel sends goes into the pipeline to be routed, so sessions take the emulated links.
"""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from pyroute2 import IPRoute

from tailguard.config import RouterConfig
from tailguard.router.errors import RouterError

_DEVICE = "router"
_TUNSETIFF = 0x4004_54CA
_IFF_TUN_NO_PI = 0x1001
_CLONE_NEWNET = 0x4000_0000
_LINK_SCOPE = 253
_LARGEST_PACKET = 1500
_PACKETS_IN_A_TURN = 64
_PACKETS_QUEUED = 5000


class Host:
    """With `private_namespace` it has one of its own, and the machine's routes are left alone."""

    def __init__(self, config: RouterConfig, private_namespace: bool) -> None:
        self.address = config.router_id.address
        # A namespace belongs to a thread. The others stay where they can reach the switch.
        self._inside = ThreadPoolExecutor(max_workers=1)
        try:
            if private_namespace:
                self._inside.submit(_leave_namespace).result()
            self._tun = self._inside.submit(_open_tun, config).result()
        except OSError as error:
            self._inside.shutdown()
            raise RouterError(f"Cannot make the router's TUN device: {error}") from error

    def fileno(self) -> int:
        return self._tun

    def tcp_socket(self) -> socket.socket:
        return self._inside.submit(socket.socket).result()

    def read(self) -> Iterator[bytes]:
        with suppress(BlockingIOError):
            for _ in range(_PACKETS_IN_A_TURN):
                packet = os.read(self._tun, _LARGEST_PACKET)
                if packet[0] >> 4 == 4:
                    yield packet

    def write(self, packet: bytes) -> None:
        with suppress(OSError):  # The kernel drops what it dislikes, as it would off a wire.
            os.write(self._tun, packet)

    def close(self) -> None:
        os.close(self._tun)
        self._inside.shutdown()


def _leave_namespace() -> None:
    # os.unshare is new in Python 3.12.
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _open_tun(config: RouterConfig) -> int:
    tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tun, _TUNSETIFF, struct.pack("16sH22x", _DEVICE.encode(), _IFF_TUN_NO_PI))
    index, loopback = socket.if_nametoindex(_DEVICE), config.router_id.address
    with IPRoute() as netlink:
        netlink.link("set", index=index, state="up", mtu=_LARGEST_PACKET, txqlen=_PACKETS_QUEUED)
        for address in (loopback, *(link.address for link in config.links)):
            netlink.addr("add", index=index, address=str(address), prefixlen=32)
        netlink.route("add", dst="0.0.0.0/0", oif=index, prefsrc=str(loopback), scope=_LINK_SCOPE)
    return tun
