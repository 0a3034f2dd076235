"""BFD's ticks, given only to the sessions in which something can happen.

Ticking every session would be nearly all of a simulation's work. But a session's clock stops when
its ticks do (`p4src/liveness.p4`), so one that is up over a sound path can be left asleep.
"""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from tailguard.config import NodeConfig, RouterConfig
from tailguard.config.interfaces import BfdTimers
from tailguard.forwarding.ports import TICK_PORT
from tailguard.forwarding.tables import FAILURE_REGISTER
from tailguard.forwarding.ticks import TickFlag, encode_tick, tick_gap_us
from tailguard.network.failures import Failure
from tailguard.protocols.bfd import SLOW_INTERVAL
from tailguard.simulation.clock import Alarm
from tailguard.simulation.devices.fabric import Device, Fabric, Wire

_LONGEST_ELAPSED = 2**32 - 1
_SPARE_INTERVALS = 2  # After a detection time: one to tell the neighbour, one the controller.

IsUp = Callable[[str, int], bool]
"""Whether a node's controller holds its session of this number to be up."""


class End(NamedTuple):
    device: Device
    number: int
    wire: Wire | None
    """None for a multihop session."""

    @property
    def has_failed(self) -> bool:
        """The pipeline has latched a failure, which no controller has taken up yet."""
        switch = self.device.switch
        has_register = FAILURE_REGISTER in switch.program.registers
        return has_register and switch.read_register(FAILURE_REGISTER, self.number) != 0


class Pair:
    """The two ends of a session, which tick and sleep together."""

    def __init__(self, ticker: "Ticker", ends: tuple[End, End], timers: BfdTimers) -> None:
        self.ends = ends
        self.awake_until = 0
        self.is_ticking = self.is_closed = False
        self._ticker = ticker
        self._timers = timers
        self._clock = ticker.fabric.clock
        self._alarm = Alarm(self._clock, self._tick)
        self._last_tick = 0
        self._at_full_pace = False

    @property
    def is_up(self) -> bool:
        is_up = self._ticker.is_up
        return all(is_up(end.device.name, end.number) and not end.has_failed for end in self.ends)

    @property
    def is_cut(self) -> bool:
        return any(end.wire and (end.wire.cuts or end.wire.loses) for end in self.ends)

    def wake(self) -> None:
        """Ticks at full pace for as long as it takes to find a failure."""
        timers, ticker = self._timers, self._ticker
        watch_us = (timers.multiplier + _SPARE_INTERVALS) * timers.interval_us
        self.awake_until = self._clock.now + watch_us
        ticker.awake_until = max(ticker.awake_until, self.awake_until)
        if not self._at_full_pace:
            self._alarm.ring_by(self._clock.now)

    def send_ticks(self, elapsed_us: int = 0, next_us: int = 0) -> None:
        for device, number, wire in self.ends:
            flags = TickFlag.CARRIER_LOST if wire and wire.carrier_losses else TickFlag.NONE
            tick = encode_tick(number, elapsed_us, next_us, flags)
            self._ticker.fabric.send(device, TICK_PORT, tick)

    def _tick(self) -> None:
        if self.is_closed:
            return
        now, ticker = self._clock.now, self._ticker
        awake = now < self.awake_until or ticker.ticks_all > 0
        is_up = awake or self.is_up
        self._at_full_pace = awake or (is_up and self.is_cut)
        self.is_ticking = self._at_full_pace or not is_up
        if not self.is_ticking:
            return
        interval_us = self._timers.interval_us
        if not self._at_full_pace:
            interval_us = max(interval_us, SLOW_INTERVAL)
        gap_us = tick_gap_us(interval_us, ticker.random)
        self.send_ticks(min(now - self._last_tick, _LONGEST_ELAPSED), gap_us)
        self._last_tick = now
        self._alarm.ring_by(now + gap_us)


class Ticker:
    def __init__(
        self, fabric: Fabric, configs: Mapping[str, NodeConfig], is_up: IsUp, seed: int
    ) -> None:
        self.fabric = fabric
        self.is_up = is_up
        self.random = random.Random(seed)
        self.ticks_all = 0
        self.awake_until = 0
        """Until then, some session may yet find a failure."""
        self.links: dict[int, Pair] = {}
        """By the link's index."""
        for link in fabric.network.links:
            near, far = (
                End(fabric.devices[end.node], end.number, fabric.wires[link.index, end.node])
                for end in link.ends
            )
            self.links[link.index] = Pair(self, (near, far), link.bfd)
        self._multihop: list[Pair] = []
        self.configure(configs)

    def configure(self, configs: Mapping[str, NodeConfig]) -> None:
        """Follows the multihop sessions that are configured at both their ends."""
        for pair in self._multihop:
            pair.is_closed = True
        self._multihop = list(self._multihop_pairs(configs))
        self.pairs = [*self.links.values(), *self._multihop]
        self._by_end = {(e.device.name, e.number): pair for pair in self.pairs for e in pair.ends}

    def wake_all(self) -> None:
        for pair in self.pairs:
            pair.wake()

    def session_changed(self, node: str, number: int) -> None:
        if pair := self._by_end.get((node, number)):
            pair.wake()

    def forwarding_changed(self) -> None:
        """Any entry may lie on a multihop session's path."""
        for pair in self._multihop:
            pair.wake()

    def wires_changed(self, failure: Failure) -> None:
        for index in sorted({index for index, _ in failure.cuts}):
            self.links[index].wake()
            if failure.carrier:
                self.links[index].send_ticks()
        self.forwarding_changed()

    @contextmanager
    def ticking_all(self) -> Iterator[None]:
        """As in the lab, so that a failure falls anywhere between two BFD packets."""
        self.ticks_all += 1
        self.wake_all()
        try:
            yield
        finally:
            self.ticks_all -= 1

    def _multihop_pairs(self, configs: Mapping[str, NodeConfig]) -> Iterator[Pair]:
        routers = [c for c in configs.values() if isinstance(c, RouterConfig)]
        ends = {
            (config.router_id, peer): End(self.fabric.devices[config.name], number, None)
            for config in routers
            for peer, number in config.multihop_bfd.sessions().items()
        }
        for config in routers:
            here = config.router_id
            for peer in config.multihop_bfd.peers:
                if here < peer and (peer, here) in ends:
                    yield Pair(
                        self, (ends[here, peer], ends[peer, here]), config.multihop_bfd.timers
                    )
