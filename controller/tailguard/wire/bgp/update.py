"""The UPDATE message (RFC 4271 section 4.3), and what RFC 7606 salvages from a bad one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self, TypeVar

from tailguard.wire.bgp.attributes import (
    AsPath,
    NextHop,
    Origin,
    PathAttribute,
    decode_attribute,
    take_attribute,
)
from tailguard.wire.bgp.encoding import Encoding
from tailguard.wire.bgp.errors import Action, BgpError, UpdateSubcode
from tailguard.wire.bgp.families import IPV4_UNICAST, Family, Ipv4Nlri, Nlri
from tailguard.wire.bgp.header import MAX_MESSAGE_SIZE, Message, MessageType
from tailguard.wire.bgp.rfc4760 import MpReachNlri, MpUnreachNlri, MultiprotocolAttribute
from tailguard.wire.bgp.rfc7911 import decode_nlri
from tailguard.wire.elements import every, first
from tailguard.wire.errors import MalformedError
from tailguard.wire.octets import U16, Cursor, IPAddress, fill

A = TypeVar("A", bound=PathAttribute)


@dataclass(frozen=True, slots=True)
class Update(Message):
    """`withdrawn_routes` and `nlri` are IPv4 unicast. Other families travel in attributes."""

    TYPE = MessageType.UPDATE
    SIZES = range(23, MAX_MESSAGE_SIZE + 1)
    attributes: tuple[PathAttribute, ...] = ()
    withdrawn_routes: tuple[Nlri, ...] = ()
    nlri: tuple[Nlri, ...] = ()

    def find(self, kind: type[A]) -> A | None:
        return first(self.attributes, kind)

    def find_all(self, kind: type[A]) -> tuple[A, ...]:
        return every(self.attributes, kind)

    @property
    def announced(self) -> tuple[Nlri, ...]:
        """The reachable destinations of every family."""
        reach = self.find(MpReachNlri)
        return self.nlri + (reach.nlri if reach else ())

    @property
    def withdrawn(self) -> tuple[Nlri, ...]:
        """The withdrawn destinations of every family."""
        others = (each for unreach in self.find_all(MpUnreachNlri) for each in unreach.nlri)
        return (*self.withdrawn_routes, *others)

    def as_withdrawal(self) -> "Update":
        """Treat-as-withdraw. It is for processing, not sending: it may have two MP_UNREACH_NLRI."""
        unreach = [MpUnreachNlri(each.family, each.nlri) for each in self.find_all(MpReachNlri)]
        return Update((*unreach, *self.find_all(MpUnreachNlri)), self.withdrawn_routes + self.nlri)

    def encode_body(self) -> bytes:
        withdrawn = b"".join(route.encode() for route in self.withdrawn_routes)
        attributes = b"".join(attribute.encode() for attribute in self.attributes)
        nlri = b"".join(route.encode() for route in self.nlri)
        return U16.pack(len(withdrawn)) + withdrawn + U16.pack(len(attributes)) + attributes + nlri

    @classmethod
    def decode_body(cls, body: bytes, encoding: Encoding) -> Self:
        cursor = Cursor(body)
        try:
            withdrawn = cursor.take(cursor.integer(2))
            encoded_attributes = cursor.take(cursor.integer(2))
        except MalformedError as error:
            raise BgpError(f"UPDATE: {error}", UpdateSubcode.MALFORMED_ATTRIBUTE_LIST) from None
        attributes, errors = _decode_attributes(encoded_attributes, encoding)
        routes = _decode_routes(withdrawn, encoding), _decode_routes(cursor.rest(), encoding)
        update = cls(attributes, *routes)
        errors.extend(_missing_attributes(update))
        if errors:
            raise _strongest(errors, update)
        return update


def _decode_routes(data: bytes, encoding: Encoding) -> tuple[Nlri, ...]:
    try:
        return decode_nlri(Ipv4Nlri, data, IPV4_UNICAST in encoding.add_path)
    except MalformedError as error:
        raise BgpError(f"an IPv4 prefix: {error}", UpdateSubcode.INVALID_NETWORK_FIELD) from None


def _decode_attributes(
    data: bytes, encoding: Encoding
) -> tuple[tuple[PathAttribute, ...], list[BgpError]]:
    """The good attributes, and an error for each of the others."""
    cursor = Cursor(data)
    attributes, errors = [], []
    seen = set()
    while cursor:
        try:
            header, value = take_attribute(cursor)
        except MalformedError as error:  # RFC 7606 section 4
            errors.append(_bad_list(f"the last attribute: {error}", Action.TREAT_AS_WITHDRAW))
            break
        type_code = header[1]
        if type_code in seen:  # RFC 7606 section 3 (g)
            carries_routes = type_code in (MpReachNlri.TYPE, MpUnreachNlri.TYPE)
            action = Action.SESSION_RESET if carries_routes else Action.ATTRIBUTE_DISCARD
            errors.append(_bad_list(f"attribute {type_code} is repeated", action))
            continue
        seen.add(type_code)
        try:
            attributes.append(decode_attribute(header, value, encoding))
        except BgpError as error:
            errors.append(error)
    return tuple(attributes), errors


def _bad_list(reason: str, action: Action) -> BgpError:
    return BgpError(reason, UpdateSubcode.MALFORMED_ATTRIBUTE_LIST, action=action)


def _missing_attributes(update: Update) -> Iterator[BgpError]:
    """RFC 7606 section 3 (d)."""
    mandatory: list[type[PathAttribute]] = [Origin, AsPath] if update.announced else []
    if update.nlri:
        mandatory.append(NextHop)
    for kind in mandatory:
        if update.find(kind) is None:
            yield BgpError(
                f"{kind.NAME} is missing",
                UpdateSubcode.MISSING_WELL_KNOWN_ATTRIBUTE,
                bytes((kind.TYPE,)),
                Action.TREAT_AS_WITHDRAW,
            )


def _strongest(errors: list[BgpError], update: Update) -> BgpError:
    """RFC 7606 section 3 (h)."""
    error = max(errors, key=lambda each: each.action)
    # Section 5.2: with no NLRI in sight, it cannot be known that all of it has been found.
    nlri_may_be_hidden = error.action is Action.TREAT_AS_WITHDRAW and not update.announced
    several_families = len({each.family for each in errors if each.family}) > 1
    if nlri_may_be_hidden or several_families:
        error.action = Action.SESSION_RESET
    if error.action is Action.ATTRIBUTE_DISCARD:
        error.update = update
    elif not error.fatal:
        error.update = update.as_withdrawal()
    return error


def announcements(
    family: Family, next_hop: IPAddress, nlri: Iterable[Nlri], attributes: Iterable[PathAttribute]
) -> list[Update]:
    """As few UPDATEs as hold the routes. MP_REACH_NLRI comes first (RFC 7606 section 5.1)."""
    others = sorted(attributes, key=lambda attribute: attribute.type_code())
    batches = _batches(nlri, MpReachNlri(family, next_hop, ()), others)
    return [Update((MpReachNlri(family, next_hop, batch), *others)) for batch in batches]


def withdrawals(family: Family, nlri: Iterable[Nlri]) -> list[Update]:
    batches = _batches(nlri, MpUnreachNlri(family, ()), [])
    return [Update((MpUnreachNlri(family, batch),)) for batch in batches]


def _batches(
    nlri: Iterable[Nlri], empty: MultiprotocolAttribute, others: list[PathAttribute]
) -> list[tuple[Nlri, ...]]:
    # Filling the attribute may add one octet to its length field.
    capacity = MAX_MESSAGE_SIZE - len(Update((empty, *others)).encode()) - 1
    return [tuple(batch) for batch in fill(nlri, lambda each: len(each.encode()), capacity)]
