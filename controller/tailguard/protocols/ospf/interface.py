"""OSPF on one point-to-point link: Hellos, and whether the link is to be advertised.

RFC 2328 sections 9.5 and 10.5, with BFD (RFC 5882 section 4) and LDP (RFC 5443) having their say.
"""

from collections.abc import Callable
from enum import Enum, auto
from ipaddress import IPv4Address

from tailguard.config.interfaces import CoreInterface
from tailguard.config.ospf import OspfTimers
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.ospf.channel import Channel
from tailguard.protocols.ospf.graceful_restart import Helper
from tailguard.protocols.ospf.lsdb import Lsdb
from tailguard.protocols.ospf.neighbor import Neighbor, State
from tailguard.protocols.runtime import MILLISECOND, SECOND, Runtime
from tailguard.wire import ospf
from tailguard.wire.ospf import Options, OspfError

LINK_MASK = IPv4Address("255.255.255.254")

_FIRST_RETRY = 100 * MILLISECOND
_LDP_HOLD_DOWN = 10 * SECOND
_BFD_PATIENCE = 2 * SECOND
"""A neighbour that runs BFD regardless of OSPF sends a packet every second."""


class LdpSync(Enum):
    """What LDP says of a link."""

    WAITING = auto()
    OPERATIONAL = auto()
    LOST = auto()
    """The session has been down for so long that the neighbour's labels are about to go."""


class Use(Enum):
    NONE = auto()
    LAST_RESORT = auto()
    NORMAL = auto()


class Interface:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        area: Lsdb,
        config: CoreInterface,
        changed: Callable[["Interface", State], None],
    ) -> None:
        """`changed` is given the neighbour's state before, which may be the same."""
        self.config = config
        self.timers = OspfTimers()
        self.channel = Channel(runtime, interfaces, config)
        self.neighbor = Neighbor(runtime, self.channel, area, self._neighbor_changed)
        self.helper = Helper(runtime, self.neighbor, self.review)
        self.use = Use.NONE
        self.dropped = 0
        self.last_error: str | None = None
        self._runtime = runtime
        self._arp = interfaces.arp
        self._bfd = bfd
        self._session = bfd.sessions[config.port]
        self._changed = changed
        self._ldp = LdpSync.WAITING
        self._awaits_ldp = False
        self._hold_down = runtime.timer(self.review)
        self._bfd_patience = runtime.timer(self._go_on_without_bfd)
        self._was_usable = False
        self._retry = _FIRST_RETRY
        self._hello = runtime.timer(self._send_hello)
        self._inactivity = runtime.timer(lambda: self.neighbor.kill("its Hellos have stopped"))

    def close(self) -> None:
        self.neighbor.kill("the link is no longer configured")
        self.neighbor.link_lsdb.close()
        self.helper.stop()
        for timer in (self._hello, self._inactivity, self._hold_down, self._bfd_patience):
            timer.stop()

    @property
    def has_failed(self) -> bool:
        return self._session.restore.has_failed and not self._session.is_up

    @property
    def awaits_bfd(self) -> bool:
        """Then the neighbour is held in Init (RFC 5882 section 4.1).

        Our Hellos do list it, since other makes start BFD only with a neighbour that hears them.
        """
        return self.has_failed and self.neighbor.state <= State.INIT

    @property
    def is_adjacent(self) -> bool:
        return self.neighbor.state is State.FULL or self.helper.is_helping

    @property
    def is_static(self) -> bool:
        """Its neighbour is known only from configuration."""
        config = self.config
        return config.lenient and config.neighbor is not None and self.neighbor.router_id is None

    # Hellos. They are also sent whenever one may help, so that no adjacency waits for the next.

    def hurry(self) -> None:
        self._retry = _FIRST_RETRY
        self._hello.start(0)

    def _send_hello(self) -> None:
        timers, neighbor = self.timers, self.neighbor
        heard = (neighbor.router_id,) if neighbor.router_id and neighbor.state else ()
        self.channel.send(
            ospf.Hello(LINK_MASK, timers.hello_s, timers.dead_s, Options.EXTERNAL_ROUTING, heard)
        )
        # Section 4.4 has timers jittered.
        delay = int(timers.hello_s * SECOND * self._runtime.random.uniform(0.9, 1))
        if neighbor.state <= State.INIT and not self.has_failed:
            delay, self._retry = min(delay, self._retry), min(delay, 2 * self._retry)
        self._hello.start(delay)

    def hello_received(self, sender: IPv4Address, hello: ospf.Hello) -> None:
        own, heard = self.timers, OspfTimers(hello.hello_interval, hello.dead_interval)
        if heard != own:
            theirs, ours = (f"{t.hello_s} and {t.dead_s} s" for t in (heard, own))
            raise OspfError(f"the neighbour's Hello and dead intervals are {theirs}, not {ours}")
        if Options.EXTERNAL_ROUTING not in hello.options:
            raise OspfError("the neighbour takes area 0 for a stub area")
        if hello.designated_router != ospf.NOBODY:  # RFC 5309 section 4.5
            raise OspfError("the neighbour takes the link for a LAN: make it point-to-point there")
        self._inactivity.start(own.dead_s * SECOND)
        lists_us = self.channel.router_id in hello.neighbors
        self.neighbor.hello_received(sender, lists_us and not self.awaits_bfd)
        if not (lists_us and self.awaits_bfd):
            self._bfd_patience.stop()
        elif not self._bfd_patience.running:
            self._bfd_patience.start(_BFD_PATIENCE)

    def _go_on_without_bfd(self) -> None:
        """Some makes start BFD only at Full. The link is still not advertised until BFD is up."""
        if self.awaits_bfd and self.neighbor.state is State.INIT:
            self.neighbor.start_over("it hears this router")

    def _neighbor_changed(self, old: State, reason: str) -> None:
        state, log, name = self.neighbor.state, self._runtime.log, self.config.description
        if old is State.FULL:
            log("ospf", f"the adjacency with {name} is down: {reason}")
            if self._session.is_up and self._session.peer_is_independent:
                self.helper.presume_restart()
        if state is State.FULL:
            log("ospf", f"the adjacency with {name} is full")
            self.last_error = None
            self.helper.adjacency_is_back()
        elif state is State.INIT:
            self._arp.ask(self.config.port)
            self._retry = _FIRST_RETRY
            self._send_hello()
        elif state is State.DOWN:
            self.hurry()
        self.review(old)

    # Whether it is advertised.

    def bfd_changed(self) -> None:
        if self.has_failed:
            self.helper.stop()
            self.neighbor.kill("BFD has failed")
        elif self.neighbor.state <= State.INIT:
            self.hurry()
        self.review()

    def resume(self, neighbor: IPv4Address) -> None:
        """It was adjacent before this router restarted, and has not been heard since."""
        if self._session.is_up and self._session.peer_is_independent:
            self.helper.presume_restart()
        elif not self._bfd.watches(self.config.port):
            self.helper.presume_restart(self.timers.dead_s)  # Its next Hello may not be due yet.
        else:
            return
        self.neighbor.router_id = self.neighbor.router_id or neighbor
        self.review()

    def ldp_changed(self, sync: LdpSync) -> None:
        if sync is not self._ldp:
            self._ldp = sync
            self.review()

    def review(self, old: State | None = None) -> None:
        """A link that comes back is left out until it can carry labels, and at the latest after
        the hold-down it is advertised at the highest cost (RFC 5443 section 2)."""
        is_usable = (
            (self.is_adjacent or self.is_static)
            and self._bfd.presumed_up(self.config.port)
            and self._ldp is not LdpSync.LOST
        )
        if is_usable and self._ldp is LdpSync.OPERATIONAL:
            self._awaits_ldp = False
        elif self._was_usable and not is_usable:
            self._awaits_ldp = True
        elif is_usable and self._awaits_ldp and not self._was_usable:
            self._hold_down.start(_LDP_HOLD_DOWN)
        if not (is_usable and self._awaits_ldp):
            self._hold_down.stop()
        self._was_usable = is_usable
        self.use = Use.LAST_RESORT if self._awaits_ldp else Use.NORMAL
        if self._hold_down.running or not is_usable:
            self.use = Use.NONE
        self._changed(self, self.neighbor.state if old is None else old)
