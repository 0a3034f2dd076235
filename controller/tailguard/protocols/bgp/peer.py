"""A neighbour: connecting and trying again, collisions, and the families agreed with it."""

from typing import Protocol

from tailguard.config.identity import RouterId
from tailguard.protocols.bgp.connection import CEASE, Connection, State
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import MILLISECOND, SECOND, Json, Runtime
from tailguard.wire.bgp import (
    FORWARDING_PRESERVED,
    RESTART_STATE,
    BgpError,
    Capabilities,
    Family,
    GracefulRestartCapability,
    Keepalive,
    MultiprotocolCapability,
    Open,
    Update,
    end_of_rib,
)
from tailguard.wire.elements import every

AS_NUMBER = 65000
HOLD_TIME = 90
RESTART_TIME = 120

_FIRST_RETRY = 100 * MILLISECOND
_LONGEST_RETRY = 30 * SECOND


class Exchange(Protocol):
    """What a peer tells each address family that it is in."""

    @property
    def name(self) -> str: ...

    @property
    def survives_restart(self) -> bool: ...

    def peer_up(self, peer: "Peer") -> None: ...

    def receive(self, peer: "Peer", update: Update) -> None: ...

    def end_of_rib(self, peer: "Peer") -> None: ...

    def peer_down(self, peer: "Peer") -> None: ...

    def mark_stale(self, peer: "Peer") -> None: ...

    def drop_stale(self, peer: "Peer") -> None: ...

    def count_from(self, peer: "Peer") -> int: ...


class Peer:
    def __init__(self, runtime: Runtime, igp: Igp, router: RouterId) -> None:
        self.router = router
        self.identifier = router.address
        self.families: dict[Family, Exchange] = {}
        self.agreed: list[Family] = []
        """The families that both ends offered, while the session is established."""
        self.awaited: list[Family] = []
        """Those of them whose End-of-RIB marker has yet to come."""
        self._runtime = runtime
        self._igp = igp
        self._connections: list[Connection] = []
        self._session: Connection | None = None
        self._established_at = 0
        self._has_restarted = runtime.is_recovering
        """This controller took over from another, and has had no session with the peer since."""
        self._kept_forwarding = runtime.is_recovering
        """Whatever the peer heard in an earlier session still holds in the switch."""
        self._last_error: str | None = None
        self._retry_delay = _FIRST_RETRY
        self._retry = runtime.timer(self._dial)
        self._restart = runtime.timer(self._drop_stale)
        self._retry.start(0)

    @property
    def state(self) -> State:
        return max((connection.state for connection in self._connections), default=State.IDLE)

    def add_family(self, family: Family, exchange: Exchange) -> None:
        self.families[family] = exchange
        self._close_all(f"{exchange.name} is new, and only an OPEN can offer it")

    def remove_family(self, family: Family) -> None:
        """The session ends either way, and is made again if any family is left."""
        exchange = self.families[family]
        self._close_all(f"{exchange.name} is no longer configured")
        exchange.drop_stale(self)
        del self.families[family]
        if not self.families:
            self._retry.stop()
            self._restart.stop()

    def send(self, update: Update) -> None:
        if self._session:
            self._session.send(update)

    # Connecting.

    def accept(self, stream: int) -> Connection:
        for earlier in list(self._connections):
            if not earlier.is_outgoing and earlier is not self._session:
                earlier.close("the peer has connected again", CEASE)
        connection = self._new_connection()
        connection.answer(stream)
        return connection

    def follow_igp(self) -> None:
        """The IGP knows of a peer's death, or of its return, long before any timer of BGP's."""
        if not self._igp.reaches(self.router):
            self._close_all("the IGP no longer reaches it")
            self._drop_stale()
        elif self.state <= State.CONNECT:
            self._close_all("no answer")
            self._retry_delay = _FIRST_RETRY
            self._retry.start(0)

    def _dial(self) -> None:
        if not self._connections and self._igp.reaches(self.router):
            self._new_connection().dial(self.router.address)

    def _new_connection(self) -> Connection:
        offer = Capabilities((*map(MultiprotocolCapability, self.families), self._restart_offer()))
        # A session is routed, so it must outlast convergence and TCP's backing off meanwhile.
        hold_time = min(max(HOLD_TIME, 4 * self._igp.config.convergence_us // SECOND), 0xFFFF)
        own_open = Open(AS_NUMBER, hold_time, self._igp.router_id.address, (offer,))
        self._connections.append(Connection(self._runtime, self, own_open))
        return self._connections[-1]

    def _restart_offer(self) -> GracefulRestartCapability:
        """RFC 4724 section 4.1."""
        flags = FORWARDING_PRESERVED * self._kept_forwarding
        families = tuple((f, flags) for f, each in self.families.items() if each.survives_restart)
        state = RESTART_STATE * self._has_restarted
        return GracefulRestartCapability(RESTART_TIME, families, state)

    def _close_all(self, reason: str) -> None:
        for connection in list(self._connections):
            connection.close(reason, CEASE)

    # What the connections report.

    def opened(self, connection: Connection) -> None:
        """RFC 4271 section 6.8: of two connections, the higher BGP Identifier's is kept."""
        assert connection.peer_open
        if self._session and _restarting_families(self._session):
            # RFC 4724 section 4.2: it would not open a second one had it not lost the first.
            self._session.close("the peer has restarted")
        elif self._session:
            connection.close("collision", CEASE)
            # If the peer has restarted, its TCP answers this by ending the old connection.
            self._session.send(Keepalive())
            return
        ours_wins = connection.own_open.bgp_identifier > connection.peer_open.bgp_identifier
        for other in [each for each in self._connections if each is not connection]:
            if other.state is State.CONNECT:
                other.close("collision")
            # One that the peer made and has not spoken on may be one that it has just given up.
            elif ours_wins or other.is_outgoing or other.peer_open:
                loser = other if connection.is_outgoing == ours_wins else connection
                loser.close("collision", CEASE)

    def established(self, connection: Connection) -> None:
        assert connection.peer_open
        self._session, self._established_at, self._last_error = connection, self._runtime.now, None
        self._has_restarted, self._kept_forwarding = False, True
        self.identifier = connection.peer_open.bgp_identifier
        self.agreed = [each for each in self.families if each in connection.peer_open.families]
        self.awaited = list(self.agreed) if _restart_capability(connection) else []
        names = ", ".join(self.families[family].name for family in self.agreed)
        self._log(f"session with {self.router} is established, for {names or 'no common family'}")
        if self._restart.running:  # From now on it bounds the wait for the End-of-RIB.
            self._restart.start(RESTART_TIME * SECOND)
        preserved = _restarting_families(connection, FORWARDING_PRESERVED)
        for family, exchange in self.families.items():
            if family not in preserved or family not in self.agreed:
                exchange.drop_stale(self)
            if family in self.agreed:
                exchange.peer_up(self)
                if family not in self.awaited:
                    exchange.end_of_rib(self)

    def updated(self, update: Update) -> None:
        for family in self.agreed:
            self.families[family].receive(self, update)
            if family in self.awaited and update == end_of_rib(family):
                self.awaited.remove(family)
                self.families[family].drop_stale(self)
                self.families[family].end_of_rib(self)

    def salvaged(self, error: BgpError) -> None:
        action = error.action.name.lower().replace("_", " ")
        self._runtime.log("error", f"BGP: a bad UPDATE from {self.router} ({action}): {error}")
        if error.update:
            self.updated(error.update)
        if error.family in self.agreed:
            # RFC 4760 section 7: its routes go, and later ones are ignored while the session lasts.
            self.agreed.remove(error.family)
            self.awaited = [family for family in self.awaited if family in self.agreed]
            self.families[error.family].mark_stale(self)
            self.families[error.family].drop_stale(self)

    def closed(self, connection: Connection, reason: str, notified: bool) -> None:
        self._connections.remove(connection)
        if connection is self._session:
            self._log(f"session with {self.router} is down: {reason}")
            self._end_session(connection, notified)
        if not self._connections:
            self._last_error = reason
            self._retry.start(int(self._retry_delay * self._runtime.random.uniform(0.75, 1)))
            self._retry_delay = min(2 * self._retry_delay, _LONGEST_RETRY)

    def _end_session(self, connection: Connection, notified: bool) -> None:
        self._session, self.agreed, self.awaited = None, [], []
        if self._runtime.now - self._established_at > _LONGEST_RETRY:
            self._retry_delay = _FIRST_RETRY
        # RFC 4724 section 4.2: a peer whose control plane restarts goes on forwarding meanwhile.
        kept = [] if notified else _restarting_families(connection)
        for family, exchange in self.families.items():
            exchange.peer_down(self)
            exchange.drop_stale(self)  # No route outlasts two restarts.
            exchange.mark_stale(self)
            if family not in kept:
                exchange.drop_stale(self)
        if kept and (capability := _restart_capability(connection)):
            self._restart.start(capability.restart_time * SECOND)

    def _drop_stale(self) -> None:
        for exchange in self.families.values():
            exchange.drop_stale(self)

    # The operator.

    def _log(self, text: str) -> None:
        self._runtime.log("bgp", text)

    def describe(self) -> Json:
        return {
            "peer": self.router,
            "address": str(self.router.address),
            "state": str(self.state),
            "families": [self.families[family].name for family in self.agreed],
            "hold_time": self._session.hold_time if self._session else None,
            "routes": sum(exchange.count_from(self) for exchange in self.families.values()),
            "last_error": self._last_error,
        }


def _restart_capability(connection: Connection) -> GracefulRestartCapability | None:
    """RFC 4724 section 3: of several, the last counts."""
    offered = connection.peer_open.capabilities if connection.peer_open else ()
    return next(reversed(every(offered, GracefulRestartCapability)), None)


def _restarting_families(connection: Connection, with_flags: int = 0) -> list[Family]:
    capability = _restart_capability(connection)
    families = capability.families if capability else ()
    return [family for family, flags in families if flags & with_flags == with_flags]
