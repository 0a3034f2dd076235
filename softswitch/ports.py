"""A switch's ports, and the native threads that move frames between them.

There are two lanes, each with its own sockets and thread, so that control traffic never waits
behind data: neither in a queue nor for the CPU.
"""

import ctypes
import os
import select
import socket
import threading
import time
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from softswitch.errors import PortError
from softswitch.sockets import SLOT_SIZE, Ring, Traffic, enlarge_buffers
from softswitch.switch import PORTS, Switch


class _Schedule(NamedTuple):
    name: str
    realtime_priority: int
    realtime_percent: int
    """The share of a core above which the thread falls back to ordinary priority."""


_CONTROL = _Schedule("control", realtime_priority=20, realtime_percent=50)
_DATA = _Schedule("data", realtime_priority=10, realtime_percent=15)


class _Queue(ctypes.Structure):
    _fields_ = (
        ("ring", ctypes.c_void_p),
        ("slot_size", ctypes.c_uint),
        ("slot_count", ctypes.c_uint),
        ("cursor", ctypes.c_uint),
        ("socket", ctypes.c_int),
        ("port", ctypes.c_uint),
    )


class _Lane(ctypes.Structure):
    _fields_ = (
        ("queues", ctypes.POINTER(_Queue)),
        ("queue_count", ctypes.c_size_t),
        ("epoll", ctypes.c_int),
        ("stop", ctypes.c_int),
        ("exits", ctypes.c_int * len(PORTS)),
        ("epoch_us", ctypes.c_uint64),
        ("realtime_priority", ctypes.c_int),
        ("realtime_percent", ctypes.c_uint),
    )


class Ports:
    """`cpu` is the far end of the CPU port: a non-blocking datagram socket, a frame a datagram."""

    def __init__(
        self,
        interfaces: Mapping[int, str],
        cpu_port: int,
        priority_ports: Collection[int] = (),
        realtime: bool = False,
    ) -> None:
        _check(interfaces, cpu_port, priority_ports)
        self._realtime = realtime
        self._epoch_us = time.monotonic_ns() // 1000
        self._rings = _open_rings(interfaces, priority_ports)
        self.cpu, self._cpu_inside = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        for end in self.cpu, self._cpu_inside:
            end.setblocking(False)
            enlarge_buffers(end)
        self._stop = os.eventfd(0)
        self._epolls: list[select.epoll] = []
        self._threads: list[threading.Thread] = []

        first, control, data = map(self._queues, (Traffic.ALL, Traffic.CONTROL, Traffic.DATA))
        cpu = _Queue(socket=self._cpu_inside.fileno(), port=cpu_port)
        self._lanes = {
            _CONTROL: self._lane(_CONTROL, [*first, *control, cpu], other_exits=[]),
            _DATA: self._lane(_DATA, data, other_exits=[*first, cpu]),
        }

    def attach(self, switch: Switch) -> None:
        """Forward through this switch from now on."""
        self._detach()
        native = ctypes.CDLL(str(switch.program.path))  # Unlike a PyDLL, it lets go of the GIL.
        native.lane_run.restype = ctypes.c_bool

        def run(lane: _Lane) -> None:
            if not native.lane_run(ctypes.byref(lane), switch.handle):
                raise MemoryError("no memory for a packet thread")

        for schedule, lane in self._lanes.items():
            native.lane_discard(ctypes.byref(lane))
            thread = threading.Thread(target=run, args=[lane], name=schedule.name, daemon=True)
            thread.start()
            self._threads.append(thread)

    def close(self) -> None:
        self._detach()
        _close_rings(self._rings.values())
        for epoll in self._epolls:
            epoll.close()
        self.cpu.close()
        self._cpu_inside.close()
        os.close(self._stop)

    def _detach(self) -> None:
        os.eventfd_write(self._stop, 1)
        while self._threads:
            self._threads.pop().join()
        os.eventfd_read(self._stop)

    def _queues(self, wanted: Traffic) -> list[_Queue]:
        return [
            _Queue(ring.address, SLOT_SIZE, ring.slot_count, 0, ring.socket.fileno(), port)
            for (port, traffic), ring in self._rings.items()
            if traffic is wanted
        ]

    def _lane(self, schedule: _Schedule, queues: list[_Queue], other_exits: list[_Queue]) -> _Lane:
        epoll = select.epoll()
        self._epolls.append(epoll)
        for descriptor in self._stop, *(queue.socket for queue in queues):
            epoll.register(descriptor, select.EPOLLIN)
        exits = {queue.port: queue.socket for queue in [*queues, *other_exits]}
        return _Lane(
            queues=(_Queue * len(queues))(*queues),
            queue_count=len(queues),
            epoll=epoll.fileno(),
            stop=self._stop,
            exits=tuple(exits.get(port, -1) for port in PORTS),
            epoch_us=self._epoch_us,
            realtime_priority=schedule.realtime_priority if self._realtime else 0,
            realtime_percent=schedule.realtime_percent,
        )


def _check(interfaces: Mapping[int, str], cpu_port: int, priority_ports: Collection[int]) -> None:
    for port in *interfaces, cpu_port:
        if port not in PORTS[:-1]:
            raise PortError(f"a port's number is from 0 to {PORTS[-2]}, not {port}")
    if cpu_port in interfaces:
        raise PortError(f"port {cpu_port} cannot be both the CPU port and {interfaces[cpu_port]}")
    for port in priority_ports:
        if port not in interfaces and port != cpu_port:
            raise PortError(f"priority port {port} has no interface")


# The kernel makes each of these calls wait some milliseconds, so they wait side by side.
def _open_rings(
    interfaces: Mapping[int, str], priority_ports: Collection[int]
) -> dict[tuple[int, Traffic], Ring]:
    with ThreadPoolExecutor(max_workers=16) as pool:
        openings = {
            (port, traffic): pool.submit(Ring, interface, traffic)
            for port, interface in interfaces.items()
            for traffic in Traffic
            if (traffic is Traffic.ALL) == (port in priority_ports)
        }
    try:
        return {key: opening.result() for key, opening in openings.items()}
    except PortError:
        _close_rings(opening.result() for opening in openings.values() if not opening.exception())
        raise


def _close_rings(rings: Iterable[Ring]) -> None:
    with ThreadPoolExecutor(max_workers=16) as pool:
        list(pool.map(Ring.close, rings))
