"""The LSPs of a router, and all that follows from their state: labels, entries and messages.

Whatever changes an LSP only touches it. When the inputs at hand are taken, each touched LSP is
worked out afresh, and only what differs is written or sent (RFC 3209 section 4.1.1).
"""

from collections.abc import Hashable
from dataclasses import replace

from tailguard.forwarding.entries import IMPLICIT_NULL, Forward, InLabel, Leg, Replicate
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import adspec
from tailguard.protocols.rsvp.admission import Admission
from tailguard.protocols.rsvp.messages import Key, Path, Resv, Session
from tailguard.protocols.rsvp.neighbors import (
    LINK_MTU,
    Neighbors,
    Refresher,
    is_too_long,
    own_refresh_ms,
)
from tailguard.protocols.rsvp.state import (
    UNGUARDED,
    Exit,
    Extension,
    Lsp,
    Owner,
    PreviousHop,
    SubLsp,
)
from tailguard.protocols.runtime import Runtime, Signal
from tailguard.wire import rsvp
from tailguard.wire.rsvp import (
    ErrorSpec,
    RecordedAddress,
    RecordedLabel,
    RroFlag,
    RsvpError,
    SessionFlag,
)
from tailguard.wire.rsvp.rfc3209 import session_name

_SHARED = rsvp.Style(rsvp.ReservationStyle.SHARED_EXPLICIT)
_FIXED = rsvp.Style(rsvp.ReservationStyle.FIXED_FILTER)


class Lsps:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        igp: Igp,
        labels: LabelSpaces,
        neighbors: Neighbors,
    ) -> None:
        self.subs: dict[Key, SubLsp] = {}
        """By the key that the next hop knows."""
        self.previous_hops: dict[Key, PreviousHop] = {}
        self.admission = Admission(interfaces)
        self.added: Signal[[Key]] = Signal()
        self._runtime = runtime
        self._interfaces = interfaces
        self._igp = igp
        self._labels = labels
        self._neighbors = neighbors
        self._lsps: dict[Hashable, Lsp] = {}
        self._sessions: dict[Session, list[SubLsp]] = {}
        self._touched: dict[Lsp, None] = {}
        self._sub_group_id = 0
        self._service_pins: dict[str, int] = {}
        self._extensions: list[Extension] = []

    def configure(self) -> None:
        """A pin is for the labels that are given from now on."""
        pins = self._labels.pins.services
        self._service_pins = {session_name(name): pin for name, pin in pins.items()}

    def register(self, extension: Extension) -> None:
        self._extensions.append(extension)

    def merges_into(self, path: Path) -> SubLsp | None:
        return next(filter(None, (each.merges_into(path) for each in self._extensions)), None)

    def reconsider_exit(self, sub: SubLsp) -> None:
        """Asks the extensions again what to do with a sub-LSP that ends here."""
        if sub.exit is not None:
            sub.exit.close()
            sub.exit = None
            self.touch(sub.lsp)

    def in_session(self, session: Session) -> list[SubLsp]:
        return self._sessions.get(session, [])

    def new_sub_group_id(self) -> int:
        """RFC 4875 section 5.2.1."""
        self._sub_group_id = self._sub_group_id % 0xFFFF + 1
        return self._sub_group_id

    def touch(self, lsp: Lsp) -> None:
        self._touched[lsp] = None
        self._runtime.soon(self._update_touched)

    # Making and removing state.

    def originate(self, path: Path, port: int, owner: Owner, tunnel: Leg | None = None) -> SubLsp:
        """Starts an LSP here. Raises `RsvpError` if its first link has no room for it."""
        if path.key in self.subs:
            raise RsvpError("another LSP has the same identifiers")
        return self.add(path, None, port, owner, tunnel)

    def add(
        self,
        path: Path,
        came_on: int | None,
        port: int | None,
        owner: Owner | None = None,
        tunnel: Leg | None = None,
    ) -> SubLsp:
        if port is not None and tunnel is None:
            self.admission.book(path, port)
        identity = identify(path, came_on)
        lsp = self._lsps.get(identity) if tunnel is None else None
        if lsp is None:
            lsp = Lsp(identity, path.key.leaf is not None, owner, UNGUARDED)
            if tunnel is None:
                self._lsps[identity] = lsp
        if lsp.guard is UNGUARDED and path.asks_for_protection:
            guards = (each.guard_for(lsp) for each in self._extensions)
            lsp.guard = next(filter(None, guards), UNGUARDED)
        runtime = self._runtime
        sub = SubLsp(lsp, path, port, Refresher(runtime, self._neighbors.send), tunnel)
        sub.resv_expiry = runtime.timer(lambda: self.lose_reservation(sub))
        self.subs[path.key] = sub
        self._sessions.setdefault(path.key.session, []).append(sub)
        lsp.subs.append(sub)
        self.touch(lsp)
        self.added(path.key)
        return sub

    def remove(self, sub: SubLsp) -> None:
        path, lsp = sub.path, sub.lsp
        if sub.port is not None and sub.sent is not None:
            tear = replace(path, adspec=self._onward_adspec(sub)).tear(self._own_hop(sub))
            leg = sub.tunnel or Leg(sub.port)
            self._neighbors.send(self._neighbors.downstream(tear, path.key, leg))
        if sub.port is not None:
            self.admission.release(path, sub.port)
        if sub.exit is not None:
            sub.exit.close()
        for previous in sub.previous_hops:
            self._forget(previous)
        sub.refresher.stop()
        sub.resv_expiry.stop()
        del self.subs[path.key]
        self._sessions[path.key.session].remove(sub)
        if not self._sessions[path.key.session]:
            del self._sessions[path.key.session]
        lsp.subs.remove(sub)
        if lsp.subs:
            self.touch(lsp)
        else:
            if sub.tunnel is None:
                del self._lsps[lsp.identity]
            lsp.guard.close()
            self._release_label(lsp)

    def add_previous_hop(
        self, sub: SubLsp, key: Key, hop: rsvp.RsvpHop, port: int | None
    ) -> PreviousHop:
        runtime = self._runtime
        previous = PreviousHop(key, hop, port, sub, Refresher(runtime, self._neighbors.send))
        previous.expiry = runtime.timer(lambda: self.remove_previous_hop(previous))
        self.previous_hops[key] = previous
        sub.previous_hops.append(previous)
        self.touch(sub.lsp)
        return previous

    def remove_previous_hop(self, previous: PreviousHop) -> None:
        """A merged LSP lasts until the last of its senders has gone (RFC 4090 section 7.1.3)."""
        self._forget(previous)
        previous.sub.previous_hops.remove(previous)
        if not previous.sub.previous_hops:
            self.remove(previous.sub)

    def lose_reservation(self, sub: SubLsp) -> None:
        """It was torn down, or has timed out."""
        sub.resv_expiry.stop()
        if sub.is_cut or sub.lsp.guard.take_over(sub):
            sub.is_cut = sub.is_expired = True
        else:
            sub.resv = None
        self.touch(sub.lsp)

    def report(self, sub: SubLsp, error: ErrorSpec) -> None:
        """Sends a PathErr towards the head, or gives it to the head if that is here."""
        if sub.lsp.owner is not None:
            sub.lsp.owner.path_error(sub, error)
        for previous in sub.previous_hops:
            message = (previous.heard or replace(sub.path, key=previous.key)).error(error)
            self._neighbors.send(self._neighbors.to_hop(message, previous.hop, previous.port))

    def _forget(self, previous: PreviousHop) -> None:
        del self.previous_hops[previous.key]
        previous.expiry.stop()
        previous.refresher.stop()

    # Working an LSP out.

    def _update_touched(self) -> None:
        touched, self._touched = self._touched, {}
        for lsp in touched:
            if lsp.subs:
                self._update(lsp)

    def _update(self, lsp: Lsp) -> None:
        lsp.guard.plan()
        ended = [sub for sub in lsp.subs if sub.is_expired and not is_repaired_here(sub)]
        for sub in ended:
            sub.resv, sub.is_expired = None, False
        if ended:
            lsp.guard.plan()
        for sub in lsp.subs:
            if sub.port is None and sub.exit is None:
                sub.exit = self._exit_for(sub)
        if lsp.owner is None:
            self._switch(lsp)
        for sub in lsp.subs:
            if sub.exit is not None:
                sub.exit.update()
            self._send_path(sub)
            for previous in sub.previous_hops:
                self._send_resv(previous)
        if lsp.owner is not None:
            lsp.owner.lsp_changed()

    def _exit_for(self, sub: SubLsp) -> Exit:
        for extension in self._extensions:
            if chosen := extension.exit_for(sub):
                return chosen
        # A leaf with nobody to deliver to still needs a label: the tree may go on from here.
        return Exit(None if sub.lsp.is_multipoint else IMPLICIT_NULL)

    def _switch(self, lsp: Lsp) -> None:
        if not any(sub.is_up for sub in lsp.subs):
            self._release_label(lsp)
            return
        exit = lsp.subs[0].exit
        if exit is not None and exit.label is not None and len(lsp.subs) == 1:
            self._release_label(lsp)
            lsp.label = exit.label
            return
        if lsp.label is None or not lsp.owns_label:
            lsp.label, lsp.owns_label = self._labels.take(lsp.identity, self._pin(lsp)), True
        next_hop = None if lsp.is_multipoint else lsp.next_hop()
        action = Forward(next_hop) if next_hop else Replicate(lsp.replicas())
        self._runtime.fib.set(InLabel(lsp.label), action)

    def _pin(self, lsp: Lsp) -> int | None:
        path, pins = lsp.subs[0].path, self._labels.pins
        if path.key.destination in self._igp.topology.contexts:
            return pins.bypasses.get(self._igp.identify(path.key.sender.sender))
        return self._service_pins.get(path.attribute.name) if path.asks_for_protection else None

    def _release_label(self, lsp: Lsp) -> None:
        if lsp.label is not None and lsp.owns_label:
            self._labels.release(lsp.label)
        lsp.label, lsp.owns_label = None, False

    def _own_hop(self, sub: SubLsp) -> rsvp.RsvpHop:
        return self._neighbors.own_hop(None if sub.tunnel else sub.port)

    def _onward_adspec(self, sub: SubLsp) -> rsvp.Adspec | None:
        if sub.path.adspec is None or sub.port is None:
            return None
        link = self._interfaces.core[sub.port]
        return adspec.across_link(sub.path.adspec, link.bandwidth, LINK_MTU)

    def _drop_record(self, path: Path) -> None:
        """RFC 3209 section 4.4.3: the LSP matters more than the record of its route."""
        text = f"the recorded route of {path.attribute.name} is too long for a link, and is dropped"
        self._runtime.log("rsvp", text)

    def _send_path(self, sub: SubLsp) -> None:
        if sub.port is None:
            return
        path, extensions = sub.path, sub.lsp.guard.path_extensions(sub)
        if sub.sent == (path, extensions, sub.tunnel):
            return
        sub.sent = path, extensions, sub.tunnel
        hop, period = self._own_hop(sub), own_refresh_ms(path.refresh_ms)
        recorded = None if path.recorded is None else (RecordedAddress(hop.address), *path.recorded)
        onward = replace(
            path,
            recorded=recorded,
            extensions=extensions,
            refresh_ms=period,
            adspec=self._onward_adspec(sub),
        )
        to = path.key, sub.tunnel or Leg(sub.port)
        packet = self._neighbors.downstream(onward.message(hop), *to)
        if recorded and is_too_long(packet):
            self._drop_record(path)
            packet = self._neighbors.downstream(replace(onward, recorded=None).message(hop), *to)
        sub.refresher.start(packet, period)

    def _send_resv(self, previous: PreviousHop) -> None:
        told, resv = previous.told, self._resv_for(previous)
        if resv == told:
            return
        previous.told = resv
        neighbors, to = self._neighbors, (previous.hop, previous.port)
        hop = neighbors.answering(*to)
        if resv is not None:
            packet = neighbors.to_hop(resv.message(hop), *to)
            if resv.recorded and is_too_long(packet):
                self._drop_record(previous.sub.path)
                packet = neighbors.to_hop(replace(resv, recorded=None).message(hop), *to)
            previous.refresher.start(packet, resv.refresh_ms)
        elif told is not None:
            previous.refresher.stop()
            neighbors.send(neighbors.to_hop(told.tear(hop), *to))

    def _resv_for(self, previous: PreviousHop) -> Resv | None:
        sub, path = previous.sub, previous.heard
        label, guard = sub.lsp.label, sub.lsp.guard
        if label is None or path is None:
            return None
        if sub.resv is not None:
            style, flowspec, beyond = sub.resv.style, sub.resv.flowspec, sub.resv.recorded
            extensions = guard.resv_extensions(sub.resv)
        elif sub.exit is not None:
            style = _SHARED if SessionFlag.SE_STYLE_DESIRED in path.attribute.flags else _FIXED
            flowspec, beyond = _flowspec_for(path), ()
            extensions = sub.exit.resv_extensions()
        else:
            return None
        recorded = None
        if path.recorded is not None and beyond is not None:
            own = RecordedAddress(self._igp.router_id.address, guard.flags(sub))
            with_label = SessionFlag.LABEL_RECORDING_DESIRED in path.attribute.flags
            recorded = (own, RecordedLabel(label), *beyond) if with_label else (own, *beyond)
        period = own_refresh_ms(path.refresh_ms)
        return Resv(previous.key, label, style, flowspec, recorded, extensions, period)


def _flowspec_for(path: Path) -> rsvp.Flowspec:
    """It asks for no larger packets than the path can carry (RFC 2210 section 2.3.2)."""
    bucket = path.tspec.bucket
    largest = min(bucket.maximum_packet_size, adspec.path_mtu(path.adspec))
    return rsvp.Flowspec(replace(bucket, maximum_packet_size=largest))


def identify(path: Path, came_on: int | None) -> Hashable:
    """The sub-LSPs of a tree share a label if they come in together (RFC 4875 section 5.2.1).

    A backup sub-LSP, which its DETOUR marks, never shares the tree's (section 15.2).
    """
    session, sender, leaf = path.key
    if leaf is None or any(isinstance(each, rsvp.Detour) for each in path.extensions):
        return path.key
    return session, sender.sender, sender.lsp_id, came_on


def is_repaired_here(sub: SubLsp) -> bool:
    return RroFlag.LOCAL_PROTECTION_IN_USE in sub.lsp.guard.flags(sub)
