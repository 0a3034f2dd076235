"""What RSVP-TE's messages say about one LSP, and the objects in which they say it.

The formats are those of RFC 2205 section 3.1, RFC 3209 section 3 and RFC 4875 sections 5 and 6.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tailguard.config.identity import Address
from tailguard.protocols.rsvp.adspec import AT_THE_HEAD
from tailguard.wire import rsvp
from tailguard.wire.elements import first
from tailguard.wire.rsvp import (
    Element,
    ErrorCode,
    ErrorSpec,
    FastReroute,
    Message,
    MessageType,
    Object,
    RsvpError,
    RsvpHop,
    SessionAttribute,
    SessionFlag,
)

Session = rsvp.LspTunnelSession | rsvp.P2mpSession
Sender = rsvp.LspTunnelSenderTemplate | rsvp.P2mpSenderTemplate
Hops = tuple[Element, ...]

REFRESH_MS = 30_000
"""RFC 2205 section 3.7."""

_PASSED_ON = (FastReroute, rsvp.Detour, rsvp.SecondaryExplicitRoute, rsvp.AlarmSpec)
_STYLES = (rsvp.ReservationStyle.FIXED_FILTER, rsvp.ReservationStyle.SHARED_EXPLICIT)
_NO_ATTRIBUTE = SessionAttribute()


class Key(NamedTuple):
    """Names a P2P LSP, or one S2L sub-LSP of a P2MP LSP."""

    session: Session
    sender: Sender
    leaf: Address | None = None

    @property
    def destination(self) -> Address:
        if isinstance(self.session, rsvp.LspTunnelSession):
            return self.session.endpoint
        assert self.leaf is not None
        return self.leaf


@dataclass(frozen=True, slots=True)
class Path:
    key: Key
    attribute: SessionAttribute
    tspec: rsvp.SenderTspec
    route: Hops
    """The ERO."""
    recorded: Hops | None = ()
    """The RRO; None if the route is not being recorded."""
    extensions: tuple[Object, ...] = ()
    """FAST_REROUTE, DETOUR, SEROs, and unknown objects that are to be passed on."""
    refresh_ms: int = REFRESH_MS
    adspec: rsvp.Adspec | None = AT_THE_HEAD

    @property
    def bandwidth(self) -> float:
        """Bits a second."""
        return 8 * self.tspec.bucket.rate

    @property
    def fast_reroute(self) -> FastReroute | None:
        return first(self.extensions, FastReroute)

    @property
    def asks_for_protection(self) -> bool:
        """RFC 4090 section 6."""
        desired = SessionFlag.LOCAL_PROTECTION_DESIRED in self.attribute.flags
        return desired or self.fast_reroute is not None

    @property
    def wants_one_to_one(self) -> bool:
        """It wins where both methods are asked for (RFC 8400 section 5.4)."""
        asked = self.fast_reroute
        return asked is not None and rsvp.FastRerouteFlag.ONE_TO_ONE_BACKUP_DESIRED in asked.flags

    def message(self, hop: RsvpHop) -> Message:
        objects = (
            self.key.session,
            hop,
            rsvp.TimeValues(self.refresh_ms),
            *([rsvp.ExplicitRoute(self.route)] if self.route else ()),
            rsvp.LabelRequest(),
            self.attribute,
            *self.extensions,
            *self._sender_descriptor(),
            *_record_route(self.recorded),
            *_leaf(self.key),
        )
        return Message(MessageType.PATH, objects)

    def tear(self, hop: RsvpHop) -> Message:
        key = self.key
        objects = key.session, hop, *self._sender_descriptor(), *_leaf(key)
        return Message(MessageType.PATH_TEAR, objects)

    def error(self, error: ErrorSpec) -> Message:
        objects = self.key.session, error, *self._sender_descriptor(), *_leaf(self.key)
        return Message(MessageType.PATH_ERR, objects)

    def _sender_descriptor(self) -> tuple[Object, ...]:
        """Some makes drop a message whose descriptor is not whole, though ADSPEC is optional."""
        return self.key.sender, self.tspec, *([self.adspec] if self.adspec else ())


@dataclass(frozen=True, slots=True)
class Resv:
    key: Key
    label: int
    style: rsvp.Style
    flowspec: rsvp.Flowspec
    recorded: Hops | None
    extensions: tuple[Object, ...]
    refresh_ms: int

    def message(self, hop: RsvpHop) -> Message:
        objects = (
            self.key.session,
            hop,
            rsvp.TimeValues(self.refresh_ms),
            *self.extensions,
            self.style,
            self.flowspec,
            self.key.sender.filter_spec(),
            rsvp.Label(self.label),
            *_record_route(self.recorded),
            *_leaf(self.key),
        )
        return Message(MessageType.RESV, objects)

    def tear(self, hop: RsvpHop) -> Message:
        """It may leave FLOWSPEC out (RFC 2205 section 3.1.6), but some makes then drop it."""
        key = self.key
        objects = key.session, hop, self.style, self.flowspec, key.sender.filter_spec(), *_leaf(key)
        return Message(MessageType.RESV_TEAR, objects)


def tspec_for(bandwidth: float | None) -> rsvp.SenderTspec:
    """From bits a second."""
    return rsvp.SenderTspec(rsvp.TokenBucket(rate=(bandwidth or 0) / 8, size=1500))


def refusal(message: Message, hop: RsvpHop, error: ErrorSpec) -> Message:
    """The PathErr or ResvErr that answers a Path or Resv, however little of it was understood."""

    def copied(*classes: type[Object]) -> Iterator[Object]:
        numbers = [kind.CLASS_NUM for kind in classes]
        return (each for each in message.objects if each.type_codes()[0] in numbers)

    if message.type == MessageType.PATH:
        descriptor = copied(rsvp.SenderTemplate, rsvp.SenderTspec, rsvp.Adspec, rsvp.S2lSubLsp)
        return Message(MessageType.PATH_ERR, (*copied(rsvp.Session), error, *descriptor))
    descriptor = copied(rsvp.Style, rsvp.Flowspec, rsvp.FilterSpec, rsvp.S2lSubLsp)
    return Message(MessageType.RESV_ERR, (*copied(rsvp.Session), hop, error, *descriptor))


def read_path(message: Message, key: Key) -> Path:
    problem: int
    if message.require(rsvp.LabelRequest) != rsvp.LabelRequest():
        problem = rsvp.RoutingProblem.UNSUPPORTED_L3PID
        raise RsvpError("an LSP here carries IPv4", ErrorCode.ROUTING_PROBLEM, problem)
    route, recorded = message.find(rsvp.ExplicitRoute), message.find(rsvp.RecordRoute)
    if route and not route.subobjects:
        problem = rsvp.RoutingProblem.BAD_EXPLICIT_ROUTE_OBJECT
        raise RsvpError("the explicit route is empty", ErrorCode.ROUTING_PROBLEM, problem)
    tspec, fast_reroute = message.require(rsvp.SenderTspec), message.find(FastReroute)
    if math.isinf(tspec.bucket.rate) or (fast_reroute and math.isinf(fast_reroute.bandwidth)):
        problem = rsvp.TrafficControlFailure.BAD_TSPEC_VALUE
        raise RsvpError("its bandwidth is infinite", ErrorCode.TRAFFIC_CONTROL_ERROR, problem)
    return Path(
        key,
        message.find(SessionAttribute) or _NO_ATTRIBUTE,
        tspec,
        route.subobjects if route else (),
        recorded.subobjects if recorded else None,
        _extensions(message),
        message.require(rsvp.TimeValues).refresh_period_ms,
        message.find(rsvp.Adspec),
    )


def read_resvs(message: Message) -> Iterator[Resv]:
    """One for each sender and leaf."""
    style, flowspec = message.require(rsvp.Style), message.require(rsvp.Flowspec)
    if style.option_vector not in _STYLES:
        reason = "an LSP's reservation is Fixed Filter or Shared Explicit"
        raise RsvpError(reason, ErrorCode.UNKNOWN_RESERVATION_STYLE)
    period, extensions = message.require(rsvp.TimeValues).refresh_period_ms, _extensions(message)
    for part, keys in _flow_descriptors(message):
        label, recorded = part.require(rsvp.Label).label, part.find(rsvp.RecordRoute)
        for key in keys:
            # The RRO is that of the first leaf alone (RFC 4875 section 6.2).
            hops = recorded.subobjects if recorded and key is keys[0] else None
            yield Resv(key, label, style, flowspec, hops, extensions, period)
        flowspec = part.find(rsvp.Flowspec) or flowspec


def sender_keys(message: Message) -> list[Key]:
    """What a Path, PathTear or PathErr is about."""
    return _keys(message.require(rsvp.Session), message.require(rsvp.SenderTemplate), message)


def filter_keys(message: Message) -> list[Key]:
    """What a ResvTear or ResvErr is about."""
    return [key for _, keys in _flow_descriptors(message) for key in keys]


def _flow_descriptors(message: Message) -> Iterator[tuple[Message, list[Key]]]:
    session = message.require(rsvp.Session)
    for part in message.descriptors(rsvp.FilterSpec):
        spec = part.objects[0]
        if isinstance(spec, rsvp.LspTunnelFilterSpec | rsvp.P2mpFilterSpec):
            spec = spec.sender_template()
        yield part, _keys(session, spec, part)


def _keys(session: Object, sender: Object, part: Message) -> list[Key]:
    match session, sender:
        case rsvp.LspTunnelSession(), rsvp.LspTunnelSenderTemplate():
            return [Key(session, sender)]
        case rsvp.P2mpSession(), rsvp.P2mpSenderTemplate():
            part.require(rsvp.S2lSubLsp)
            return [Key(session, sender, s.destination) for s in part.find_all(rsvp.S2lSubLsp)]
    is_tunnel = isinstance(session, rsvp.LspTunnelSession | rsvp.P2mpSession)
    class_num, c_type = (sender if is_tunnel else session).type_codes()
    reason = "only LSP tunnels are signalled here"
    raise RsvpError(reason, ErrorCode.UNKNOWN_OBJECT_C_TYPE, class_num << 8 | c_type)


def _extensions(message: Message) -> tuple[Object, ...]:
    return tuple(
        each
        for each in message.objects
        if isinstance(each, _PASSED_ON) or (isinstance(each, rsvp.RawObject) and each.forwarded)
    )


def _record_route(hops: Hops | None) -> tuple[Object, ...]:
    return () if hops is None else (rsvp.RecordRoute(hops),)


def _leaf(key: Key) -> tuple[Object, ...]:
    return () if key.leaf is None else (rsvp.S2lSubLsp(key.leaf),)
