"""Giving labels and taking them back (RFC 6388 sections 2.4, 3.3 and 5.2).

These rules are the same over a targeted session (RFC 7060 section 5), so RFC 7715 uses them too.
"""

from typing import TypeVar

from tailguard.config.identity import RouterId
from tailguard.protocols.ldp import Ldp, Session
from tailguard.protocols.mldp.lsp import Binding, Branch, Lsp, Upstream
from tailguard.wire import ldp
from tailguard.wire.elements import Element
from tailguard.wire.ldp import Message, MessageType, StatusCode

E = TypeVar("E", bound=Element)


def capable_session(speaker: Ldp, lsp: Lsp, peer: RouterId | None) -> Session | None:
    """The session with a peer, if it has announced this kind of LSP (sections 2.1 and 3.1)."""
    session = speaker.sessions.get(peer) if peer else None
    needed = ldp.Mp2mpCapability if lsp.is_mp2mp else ldp.P2mpCapability
    return session if session and session.capability(needed) else None


# Reading messages.


def statuses(message: Message, kind: type[E]) -> list[E]:
    return [each for tlv in message.find_all(ldp.MpStatus) for each in tlv.find_all(kind)]


def is_about_upstream_path(message: Message) -> bool:
    fec = message.fecs[0]
    kind = fec.fec_type if isinstance(fec, ldp.TypedWildcardFec) else fec.TYPE
    return kind == ldp.Mp2mpUpstreamFec.TYPE


def is_mapping(message: Message, *, upstream_path: bool) -> bool:
    is_label_mapping = message.type == MessageType.LABEL_MAPPING
    return is_label_mapping and is_about_upstream_path(message) == upstream_path


def label_of(mapping: Message) -> int:
    return mapping.require(ldp.GenericLabel).label


def names_label(message: Message, label: int | None) -> bool:
    """A message that has no Label TLV is about all of them."""
    given = message.find(ldp.GenericLabel)
    return given is None or given.label == label


def withdraws(session: Session, message: Message, branch: Branch) -> bool:
    return (
        message.type == MessageType.LABEL_WITHDRAW
        and branch.peer == session.peer
        and not is_about_upstream_path(message)
        and names_label(message, branch.label)
    )


def note_upstream_withdraw(session: Session, message: Message, upstream: Upstream) -> None:
    is_wildcard = isinstance(message.fecs[0], ldp.WildcardFec)
    if (
        message.type == MessageType.LABEL_WITHDRAW
        and upstream.peer == session.peer
        and (is_wildcard or is_about_upstream_path(message))
        and names_label(message, upstream.upstream_label)
    ):
        upstream.upstream_label = None


# Towards the root.


def advertise(lsp: Lsp, upstream: Upstream, session: Session, *status: Element) -> None:
    upstream.session = session
    _send(upstream, MessageType.LABEL_MAPPING, lsp.fec, upstream.label, *status)


def withdraw(lsp: Lsp, upstream: Upstream) -> None:
    """Sections 2.4.2.1 and 3.3.2.1."""
    if not upstream.is_withdrawn:
        upstream.is_withdrawn = True
        lsp.release_label(upstream.label)
        _send(upstream, MessageType.LABEL_WITHDRAW, lsp.fec, upstream.label)
        if upstream.upstream_label is not None:
            _send(upstream, MessageType.LABEL_RELEASE, _upstream_fec(lsp), upstream.upstream_label)
            upstream.upstream_label = None


# Away from it.


def give_upstream_label(lsp: Lsp, branch: Branch, *status: Element) -> None:
    """Section 3.3.1.5, in the ordered mode of section 3.3.1.3."""
    reaches_root = lsp.is_root or (lsp.active and lsp.active.upstream_label is not None)
    if branch.awaits_upstream_label and reaches_root:
        branch.awaits_upstream_label = False
        if branch.upstream_label is None:
            use = "backup upstream" if status else "upstream"
            branch.upstream_label = lsp.take_label(use, branch.peer)
        _send(branch, MessageType.LABEL_MAPPING, _upstream_fec(lsp), branch.upstream_label, *status)


def free_upstream_label(lsp: Lsp, branch: Branch) -> None:
    """Section 3.3.2.2: it needs no Label Withdraw of its own."""
    if branch.upstream_label is not None:
        lsp.release_label(branch.upstream_label)


def notify(lsp: Lsp, branch: Branch, status: Element) -> None:
    """Section 5.2.1. The label tells a peer that has given several which one is meant."""
    if branch.session and branch.is_signalled:
        branch.session.send(
            MessageType.NOTIFICATION,
            ldp.Status.of(StatusCode.LDP_MP_STATUS),
            ldp.MpStatus((status,)),
            ldp.FecTlv((lsp.fec,)),
            ldp.GenericLabel(branch.label),
        )


def _upstream_fec(lsp: Lsp) -> ldp.Mp2mpUpstreamFec:
    return ldp.Mp2mpUpstreamFec(lsp.fec.root, lsp.fec.opaque)


def _send(
    binding: Binding, kind: MessageType, fec: ldp.FecElement, label: int, *status: Element
) -> None:
    if binding.session and binding.is_signalled:
        optional = (ldp.MpStatus(status),) if status else ()
        binding.session.send(kind, ldp.FecTlv((fec,)), ldp.GenericLabel(label), *optional)
