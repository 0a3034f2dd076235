"""What each message does to a router's state (RFC 2205 section 3.1, RFC 3209 section 4)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Address

from tailguard.forwarding.entries import IMPLICIT_NULL
from tailguard.forwarding.numbers import FIRST_LABEL
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import messages, p2mp
from tailguard.protocols.rsvp.lsps import Lsps, identify, is_repaired_here
from tailguard.protocols.rsvp.messages import Path, Resv
from tailguard.protocols.rsvp.neighbors import Neighbors, lifetime_us
from tailguard.protocols.rsvp.restart import Restart
from tailguard.protocols.rsvp.routes import NextHops, routing_problem
from tailguard.protocols.rsvp.state import SubLsp
from tailguard.protocols.runtime import SECOND, Runtime, Timer
from tailguard.wire import rsvp
from tailguard.wire.packets import IpProtocol, Ipv4
from tailguard.wire.rsvp import (
    ErrorCode,
    ErrorSpec,
    Message,
    MessageType,
    RoutingProblem,
    RsvpError,
    RsvpHop,
)

_IPV4_EXPLICIT_NULL = 0
_TIME_TO_REROUTE = 2 * SECOND


class _LinkDownError(RsvpError):
    def __init__(self) -> None:
        problem = ErrorCode.ROUTING_PROBLEM, RoutingProblem.NO_ROUTE_AVAILABLE
        super().__init__("its next link is down", *problem)


class _LinkRefusalError(RsvpError):
    """Names the outgoing link by its address, so that the head can try another."""

    def __init__(self, error: RsvpError, port: int | None) -> None:
        super().__init__(str(error), error.code, error.value)
        self.port = port


class Signalling:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        neighbors: Neighbors,
        lsps: Lsps,
    ) -> None:
        self._runtime = runtime
        self._interfaces = interfaces
        self._igp = igp
        self._neighbors = neighbors
        self._lsps = lsps
        self._next_hops = NextHops(interfaces, bfd, igp)
        self._handlers: dict[int, Callable[[Message, int], None]] = {
            MessageType.PATH: self._path,
            MessageType.RESV: self._resv,
            MessageType.PATH_ERR: self._path_error,
            MessageType.RESV_ERR: self._resv_error,
            MessageType.PATH_TEAR: self._path_tear,
            MessageType.RESV_TEAR: self._resv_tear,
        }
        self._restart = Restart(runtime)
        lsps.added.connect(self._restart.path_is_known)
        runtime.ip_handlers[IpProtocol.RSVP] = self._receive
        igp.neighbor_restarted.connect(self._send_everything)
        runtime.recovered.connect(self._repeat_unanswered)
        neighbors.came_up.connect(self._send_everything)
        neighbors.went_down.connect(self._link_went_down)
        runtime.wait_for(self._pending)

    def _receive(self, port: int, packet: Ipv4) -> None:
        message = None
        try:
            message = rsvp.decode(packet.payload)
            message.check_understood()
            hop = message.find(RsvpHop)
            if hop is not None and not isinstance(hop.address, IPv4Address):
                raise RsvpError("the core has no IPv6, so its RSVP_HOP cannot be answered")
            if handle := self._handlers.get(message.type):
                handle(message, port)
        except RsvpError as error:
            refused = message or error.message
            if refused is None or not self._refuse(refused, port, error):
                raise

    def _hear_again(self, message: Message, arrived_on: int) -> None:
        try:
            self._handlers[message.type](message, arrived_on)
        except RsvpError as error:
            self._refuse(message, arrived_on, error)

    def _refuse(self, message: Message, arrived_on: int, error: RsvpError) -> bool:
        """Answers with a PathErr or ResvErr, if the error has a code and there is whom to tell."""
        hop = message.find(RsvpHop)
        answerable = message.type in (MessageType.PATH, MessageType.RESV)
        if not (answerable and error.code and hop and isinstance(hop.address, IPv4Address)):
            return False
        neighbors = self._neighbors
        node = neighbors.own_hop(error.port if isinstance(error, _LinkRefusalError) else None)
        spec = ErrorSpec(node.address, 0, error.code, error.value)
        port = neighbors.port_of(hop, arrived_on)
        answer = messages.refusal(message, neighbors.answering(hop, port), spec)
        neighbors.send(neighbors.to_hop(answer, hop, port))
        return True

    # Downstream.

    def _path(self, message: Message, arrived_on: int) -> None:
        hop = message.require(RsvpHop)
        port = self._neighbors.port_of(hop, arrived_on)
        parts = p2mp.one_for_each_leaf(message)
        for part in parts:
            path = messages.read_path(part, messages.sender_keys(part)[0])
            if self._restart.keeps_path(path, partial(self._hear_again, message, arrived_on)):
                return
            try:
                self._hear_path(path, hop, port, is_split=len(parts) > 1)
            except RsvpError as error:
                again = partial(self._hear_again, part, arrived_on)
                if isinstance(error, _LinkDownError) and self._restart.keeps_repair(path, again):
                    continue
                if not self._refuse(part, arrived_on, error):
                    raise
                self._runtime.log("rsvp", f"refused {path.attribute.name}: {error}")

    def _hear_path(self, path: Path, hop: RsvpHop, came_on: int | None, is_split: bool) -> None:
        lsps = self._lsps
        previous = lsps.previous_hops.get(path.key)
        if previous is None or previous.heard != path or previous.hop != hop:
            if self._next_hops.has_passed_here(path.recorded):
                problem = RoutingProblem.RRO_INDICATED_ROUTING_LOOPS
                raise routing_problem("its Path has been here before", problem)
            port, route = self._next_hops.choose(path)
            onward = replace(path, route=route)
            if previous and (
                previous.hop.address != hop.address or not _same_lsp(previous.heard, path)
            ):
                lsps.remove_previous_hop(previous)
                previous = None
            if previous and previous.hop != hop:
                # The same neighbour has a new handle, which the next Resv must give back.
                previous.hop, previous.told = hop, None
                lsps.touch(previous.sub.lsp)
            if previous is None:
                sub = self._state_for(onward, came_on, port, is_split)
                previous = lsps.add_previous_hop(sub, path.key, hop, came_on)
            previous.heard = path
            if path.key.sender.sender == previous.sub.path.key.sender.sender:
                self._modify(previous.sub, onward)
        previous.is_stale = False
        previous.expiry.start(lifetime_us(path.refresh_ms))
        if previous.may_have_forgotten:
            previous.may_have_forgotten = False
            previous.refresher.send_now()

    def _state_for(
        self, path: Path, came_on: int | None, port: int | None, is_split: bool
    ) -> SubLsp:
        lsps = self._lsps
        if known := lsps.subs.get(path.key):
            if known.lsp.owner is not None:
                problem = RoutingProblem.RRO_INDICATED_ROUTING_LOOPS
                raise routing_problem("this router is its head", problem)
            # Backup Paths have kept the state, and now the LSP's own is back.
            if known.lsp.identity == identify(path, came_on) and _same_lsp(known.path, path):
                return known
            lsps.remove(known)
        if protected := lsps.merges_into(path):
            return protected
        if came_on is None:
            problem = RoutingProblem.NON_RSVP_CAPABLE_ROUTER_IN_PATH
            raise routing_problem("its previous hop is not a neighbour", problem)
        if port is not None and self._neighbors.has_failed(port):
            raise _LinkDownError
        p2mp.check_for_remerge(lsps, path, came_on, port)
        if is_split:
            path = p2mp.in_own_sub_group(lsps, path, self._igp.router_id.address)
        try:
            return lsps.add(path, came_on, port)
        except RsvpError as error:
            raise _LinkRefusalError(error, port) from None

    def _modify(self, sub: SubLsp, path: Path) -> None:
        path = replace(path, key=sub.path.key)
        if sub.port is not None and path.tspec != sub.path.tspec:
            try:
                self._lsps.admission.book(path, sub.port)
            except RsvpError as error:
                raise _LinkRefusalError(error, sub.port) from None
        sub.path = path
        self._lsps.touch(sub.lsp)

    def _path_tear(self, message: Message, _: int) -> None:
        hop = message.require(RsvpHop)
        for key in messages.sender_keys(message):
            previous = self._lsps.previous_hops.get(key)
            if previous is not None and previous.hop.address == hop.address:
                self._lsps.remove_previous_hop(previous)

    def _resv_error(self, message: Message, _: int) -> None:
        error, neighbors = message.require(ErrorSpec), self._neighbors
        for key in messages.filter_keys(message):
            previous = self._lsps.previous_hops.get(key)
            if previous is None or previous.hop.address != message.require(RsvpHop).address:
                continue
            sub = previous.sub
            if error.code in (ErrorCode.NO_PATH_INFORMATION, ErrorCode.NO_SENDER_INFORMATION):
                # The previous hop has restarted. A Path may come again, but never a PathTear.
                previous.may_have_forgotten = previous.is_stale = True
                _hasten(previous.expiry, self._runtime.now, self._grace_us)
            elif sub.port is None:
                node = self._igp.identify(error.node)
                text = f"{node} refused the reservation of {sub.path.attribute.name}"
                self._runtime.log("rsvp", text)
            elif sub.resv is not None:
                hop = neighbors.own_hop(sub.port)
                onward = messages.refusal(sub.resv.message(hop), hop, error)
                next_hop = RsvpHop(self._interfaces.all[sub.port].far_address)
                neighbors.send(neighbors.to_hop(onward, next_hop, sub.port))

    # Upstream.

    def _resv(self, message: Message, arrived_on: int) -> None:
        resvs = list(messages.read_resvs(message))
        subs = [self._lsps.subs.get(resv.key) for resv in resvs]
        if not any(subs) and not self._runtime.is_recovering:
            if resvs and self._lsps.in_session(resvs[0].key.session):
                raise RsvpError("a Resv names no known sender", ErrorCode.NO_SENDER_INFORMATION)
            raise RsvpError("a Resv has no Path", ErrorCode.NO_PATH_INFORMATION)
        for sub, resv in zip(subs, resvs, strict=True):
            if sub is None:
                self._restart.keep_resv(resv.key, partial(self._hear_again, message, arrived_on))
            elif _is_from_next_hop(sub, arrived_on):
                self._hear_resv(sub, resv)

    def _hear_resv(self, sub: SubLsp, resv: Resv) -> None:
        if resv.label < FIRST_LABEL and resv.label not in (IMPLICIT_NULL, _IPV4_EXPLICIT_NULL):
            problem = RoutingProblem.UNACCEPTABLE_LABEL_VALUE
            raise routing_problem(f"label {resv.label} is reserved", problem)
        # A link that has failed one way still delivers the other way.
        if sub.port is None or self._neighbors.has_failed(sub.port):
            return
        if resv != sub.resv or sub.is_cut:
            if self._next_hops.has_passed_here(resv.recorded) and sub.lsp.owner is None:
                return
            sub.resv, sub.is_cut, sub.is_expired = resv, False, False
            self._lsps.touch(sub.lsp)
        sub.resv_expiry.start(lifetime_us(resv.refresh_ms))

    def _resv_tear(self, message: Message, arrived_on: int) -> None:
        for key in messages.filter_keys(message):
            sub = self._lsps.subs.get(key)
            if sub is not None and sub.resv is not None and _is_from_next_hop(sub, arrived_on):
                self._lsps.lose_reservation(sub)

    def _path_error(self, message: Message, arrived_on: int) -> None:
        for key in messages.sender_keys(message):
            sub = self._lsps.subs.get(key)
            if sub is None or not _is_from_next_hop(sub, arrived_on):
                continue
            if sub.is_cut and is_repaired_here(sub):
                # The next hop is back but not ready, so the backup goes on (RFC 4090 6.3.2).
                sub.refresher.send_after(_TIME_TO_REROUTE)
            else:
                self._lsps.report(sub, message.require(ErrorSpec))

    # Links.

    @property
    def _grace_us(self) -> int:
        return self._igp.config.convergence_us + _TIME_TO_REROUTE

    def _link_went_down(self, port: int) -> None:
        """State outlives its link until repairs and reroutes are done (RFC 4090 section 7.2)."""
        now = self._runtime.now
        for previous in self._lsps.previous_hops.values():
            if previous.port == port:
                previous.is_stale = True
                _hasten(previous.expiry, now, self._grace_us)
        for sub in self._lsps.subs.values():
            if sub.port == port and sub.resv is not None and sub.tunnel is None:
                sub.is_cut = True
                _hasten(sub.resv_expiry, now, self._grace_us)
                if sub.path.asks_for_protection:
                    self._lsps.touch(sub.lsp)

    def _pending(self) -> Iterator[str]:
        """The end of such state frees bandwidth, or tells a service's ends that it is broken."""
        for sub in self._lsps.subs.values():
            path = sub.path
            if not (path.asks_for_protection or path.bandwidth or path.recorded is not None):
                continue  # A mere bypass, whose end changes nothing.
            is_stale = sub.previous_hops and all(hop.is_stale for hop in sub.previous_hops)
            is_broken = sub.is_cut and sub.resv_expiry.running and not is_repaired_here(sub)
            if is_stale or is_broken:
                yield f"the stale state of {path.attribute.name} to time out"

    def _repeat_unanswered(self) -> None:
        """The head of a relearnt LSP takes it for up, and so will not try again."""
        for sub in self._lsps.subs.values():
            if sub.port is not None and sub.resv is None:
                sub.refresher.send_now()

    def _send_everything(self, port: int) -> None:
        """The neighbour may have started afresh, so it is told everything at once."""
        for sub in self._lsps.subs.values():
            if sub.port == port:
                sub.refresher.send_now()
        for previous in self._lsps.previous_hops.values():
            if previous.port == port:
                previous.may_have_forgotten = True
                previous.refresher.send_now()


def _same_lsp(old: Path | None, new: Path) -> bool:
    """Anything else in a Path may change while the LSP stands."""
    return old is not None and (old.route, old.attribute) == (new.route, new.attribute)


def _is_from_next_hop(sub: SubLsp, arrived_on: int) -> bool:
    return sub.port == arrived_on or sub.tunnel is not None


def _hasten(timer: Timer, now: int, delay_us: int) -> None:
    if timer.deadline is not None and timer.deadline > now + delay_us:
        timer.start(delay_us)
