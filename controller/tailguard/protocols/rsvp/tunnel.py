"""The head of a tunnel: routing, retries and make-before-break (RFC 3209 sections 2.5 and 4.6.4).

A tunnel has a current LSP, which carries the traffic, and at times a candidate to replace it.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from tailguard.config.identity import LinkId, RouterId
from tailguard.forwarding.numbers import NumberPool
from tailguard.forwarding.stale_bindings import digest
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp, Link, Topology
from tailguard.protocols.rsvp.lsps import Lsps, is_repaired_here
from tailguard.protocols.rsvp.messages import Key, Path
from tailguard.protocols.rsvp.routes import Route, in_family_of, recorded_hops, routers_on
from tailguard.protocols.rsvp.state import Lsp, SubLsp
from tailguard.protocols.runtime import MILLISECOND, SECOND, Runtime
from tailguard.wire.rsvp import ErrorCode, ErrorSpec, Object, RroFlag, RsvpError
from tailguard.wire.rsvp.errors import ERROR_VALUES

_FIRST_RETRY = 100 * MILLISECOND
_FIRST_TIMEOUT = 4 * SECOND
_LONGEST_WAIT = 30 * SECOND
_LAST_ID = 0xFFFF
_DRAIN = 100 * MILLISECOND
_PATIENCE = 4 * SECOND
"""How long an LSP that may never come up is waited for. Stale state has gone by then."""


class HeadEnd:
    """A router's tunnels, and what they share."""

    def __init__(self, runtime: Runtime, interfaces: Interfaces, igp: Igp, lsps: Lsps) -> None:
        self.tunnels: dict[Tunnel, None] = {}
        self._interfaces = interfaces
        self._igp = igp
        self._lsps = lsps
        self._configured_ids: frozenset[int] = frozenset()
        self._tunnel_ids = NumberPool("tunnel IDs", 1, _LAST_ID)
        igp.converged.connect(self._converged)
        runtime.wait_for(self._pending)

    def reserve_tunnel_ids(self, configured: Iterable[int]) -> None:
        self._configured_ids = frozenset(configured)
        self._tunnel_ids.reserve(self._configured_ids)

    def take_tunnel_id(self, purpose: object) -> int:
        preferred = _id_for(purpose)
        return self._tunnel_ids.take(None if preferred in self._configured_ids else preferred)

    def release_tunnel_id(self, number: int) -> None:
        self._tunnel_ids.release(number)

    def unused_key(self, protected: Key) -> Key:
        """With its own sender, a new detour can be made before the old breaks (RFC 4090 6.3.1)."""
        links, circuits = self._interfaces.core.values(), self._interfaces.circuits.values()
        addresses = [*(link.address for link in links), self._igp.router_id.address]
        addresses += [circuit.address for circuit in circuits]
        for address in addresses:
            sender = in_family_of(protected.sender.sender, address)
            key = protected._replace(sender=replace(protected.sender, sender=sender))
            if key not in self._lsps.subs:
                return key
        raise RsvpError("every address is already the sender of a backup")

    def originate(self, path: Path, first_link: Link, tunnel: "Tunnel") -> SubLsp:
        return self._lsps.originate(path, self._igp.port_of(first_link), tunnel)

    def amend(self, sub: SubLsp, extensions: tuple[Object, ...]) -> None:
        sub.path = replace(sub.path, extensions=extensions)
        self._lsps.touch(sub.lsp)

    def tear_down(self, sub: SubLsp) -> None:
        self._lsps.remove(sub)

    def _pending(self) -> Iterator[str]:
        for tunnel in self.tunnels:
            if tunnel.is_awaited:
                yield f"the LSP {tunnel.name}: {tunnel.progress}"

    def _converged(self, old: Topology) -> None:
        new = self._igp.topology
        failed, has_gained = (
            frozenset(old.links.keys() - new.links.keys()),
            _adds_to(old.assets, new.assets),
        )
        for tunnel in list(self.tunnels):
            if tunnel in self.tunnels:
                tunnel.topology_changed(failed, has_gained)


@dataclass
class _Instance:
    """One LSP of a tunnel. Its parts are by egress."""

    routes: dict[RouterId, Route] = field(default_factory=dict)
    avoided: frozenset[LinkId] = frozenset()
    """The links that were known to be full when it was routed."""
    lsp_id: int = 0
    subs: dict[RouterId, SubLsp] = field(default_factory=dict)

    def reached(self) -> set[RouterId]:
        return {egress for egress, sub in self.subs.items() if sub.is_up}


class Tunnel:
    """A subclass says where the tunnel goes and what its Path holds, and then calls `review`."""

    def __init__(
        self, runtime: Runtime, igp: Igp, head: HeadEnd, name: str, changed: Callable[[], None]
    ) -> None:
        self.name = name
        self.last_error: str | None = None
        self._purpose: object = name
        """What its LSP IDs are made from. It differs between tunnels that share a session."""
        self._head = head
        self._runtime = runtime
        self._igp = igp
        self._changed = changed
        self._current = _Instance()
        self._candidate: _Instance | None = None
        self._draining = _Instance()
        self._wanted: Mapping[RouterId, Route] = {}
        self._failures = 0
        self._full_links: frozenset[LinkId] = frozenset()
        self._routed_with: frozenset[Hashable] = frozenset()
        self._timeout = runtime.timer(self._conclude)
        self._retry = runtime.timer(self._try_again)
        self._drained = runtime.timer(lambda: self._tear_down(self._draining))
        self._patience = runtime.timer(lambda: None)
        self._patience.start(_PATIENCE)
        head.tunnels[self] = None

    def find_routes(self, full_links: frozenset[LinkId]) -> Mapping[RouterId, Route]:
        """The best route to each egress that has one."""
        raise NotImplementedError

    def make_path(self, egress: RouterId, route: Route, lsp_id: int) -> Path:
        raise NotImplementedError

    # What its users see.

    @property
    def lsp(self) -> Lsp | None:
        """The one that carries the traffic."""
        return next((sub.lsp for sub in self._current.subs.values() if sub.is_up), None)

    @property
    def is_pending(self) -> bool:
        """It has a route that is not up yet."""
        return self._candidate is not None or not self._wanted.keys() <= self._current.reached()

    @property
    def is_awaited(self) -> bool:
        """Bandwidth may never be freed, and another implementation may not run RSVP-TE."""
        if self._drained.running:
            return True
        if self._patience.running and (self.is_pending or self._retry.running):
            return True
        if not self.is_pending:
            return False
        done = self._current.reached() & (self._candidate or self._current).reached()
        missing = (route for egress, route in self._wanted.items() if egress not in done)
        ways = (routers_on(self._igp.router_id, route) for route in missing)
        return any(all(map(self._igp.topology.protects, routers)) for routers in ways)

    @property
    def progress(self) -> str:
        """Why it is not yet as it should be."""
        if self._drained.running and not self.is_pending:
            return "it is moving to a new route"
        return self.last_error or "it is being signalled"

    def has_route(self, egress: RouterId) -> bool:
        return egress in self._wanted

    def sub_to(self, egress: RouterId) -> SubLsp | None:
        sub = self._current.subs.get(egress)
        return sub if sub and sub.is_up else None

    def is_repaired(self, egress: RouterId) -> bool:
        """Some router on the way has its traffic on a backup (RFC 4090 section 6.5)."""
        sub = self.sub_to(egress)
        if sub is None or sub.resv is None:
            return False
        hops = recorded_hops(self._igp, sub.resv.recorded)
        in_use = any(RroFlag.LOCAL_PROTECTION_IN_USE in hop.flags for hop in hops)
        return in_use or is_repaired_here(sub)

    def is_cut(self, egress: RouterId) -> bool:
        """Its first link has failed, and nothing here has repaired it."""
        sub = self.sub_to(egress)
        return sub is not None and sub.is_cut and not is_repaired_here(sub)

    def amend(self, extensions: tuple[Object, ...]) -> None:
        """Changes objects that need no new LSP."""
        for instance in (self._current, self._candidate or _Instance()):
            for sub in instance.subs.values():
                self._head.amend(sub, extensions)

    def close(self) -> None:
        del self._head.tunnels[self]
        self._drop_candidate()
        self._tear_down(self._current)
        self._tear_down(self._draining)
        self._retry.stop()
        self._drained.stop()
        self._patience.stop()

    # Choosing routes.

    def topology_changed(self, failed: frozenset[LinkId], has_gained: bool) -> None:
        """A failure elsewhere cannot give a better route, and so disturbs nothing.

        But any change may move other LSPs, and free the bandwidth that this one lacked.
        """
        self._patience.start(_PATIENCE)
        if self._retry.running and self._full_links:
            self._failures, self._full_links = 0, frozenset()
            self.review()
        elif has_gained and _adds_to(self._routed_with, self._igp.topology.assets):
            self._full_links = frozenset()
            self.review()
        elif failed:
            routes = (*self._wanted.values(), *self._current.routes.values())
            if any(link.id in failed for route in routes for link in route):
                self.review()

    def review(self) -> None:
        self._retry.stop()
        self._routed_with = self._igp.topology.assets
        self._wanted = wanted = self.find_routes(self._full_links)
        working = self._working()
        for egress in [e for e in self._current.subs if e not in working and e not in wanted]:
            self._remove(self._current, egress)
        # An egress that is gone is served by its backup only for as long as this LSP stands.
        holding = not working <= wanted.keys()
        if wanted.keys() <= working and (holding or all(map(self._is_best, wanted))):
            self._drop_candidate()
            if self._lacks_bandwidth():
                self._back_off()
        elif self._candidate is None or self._candidate.routes != wanted:
            self._signal(wanted)
        self._changed()

    def _working(self) -> set[RouterId]:
        return {e for e in self._current.reached() if self._is_intact(e) or self.is_repaired(e)}

    def _is_intact(self, egress: RouterId) -> bool:
        return all(self._igp.is_up(link.id) for link in self._current.routes[egress])

    def _is_best(self, egress: RouterId) -> bool:
        """Not merely as short: a route depends on the topology alone, and never on its history."""
        return self._current.routes[egress] == self._wanted[egress]

    # Signalling them.

    def _signal(self, routes: Mapping[RouterId, Route]) -> None:
        self._drop_candidate()
        self._tear_down(self._draining)
        links = [link.id for route in routes.values() for link in route]
        attempt = 0 if self._runtime.is_recovering else self._failures
        lsp_id = _id_for((self._purpose, links, attempt))
        if lsp_id == self._current.lsp_id and self._current.subs:
            lsp_id = lsp_id % _LAST_ID + 1
        self._candidate = candidate = _Instance(dict(routes), self._full_links, lsp_id)
        self._timeout.start(min(_FIRST_TIMEOUT << min(self._failures, 8), _LONGEST_WAIT))
        for egress, route in routes.items():
            try:
                path = self.make_path(egress, route, lsp_id)
                candidate.subs[egress] = self._head.originate(path, route[0], self)
            except RsvpError as error:
                self.last_error = f"at {self._igp.router_id}, {error}"
                if error.code == ErrorCode.ADMISSION_CONTROL_FAILURE:
                    self._full_links |= {route[0].id}
        if not candidate.subs:
            self._timeout.start(0)

    def lsp_changed(self) -> None:
        if any(self.is_cut(e) and e not in self._wanted for e in self._current.subs):
            # Only a repair kept it, and the same convergence has taken that away.
            self.review()
        if self._candidate is not None:
            if len(self._candidate.reached()) == len(self._candidate.subs):
                self._conclude()
        elif self.is_pending and not self._retry.running:
            self._back_off()
        self._changed()

    def path_error(self, sub: SubLsp, error: ErrorSpec) -> None:
        log = self._runtime.log
        node = self._igp.identify(error.node)
        if error.code == ErrorCode.NOTIFY:
            log("rsvp", f"{node} reports for {self.name}: {_in_words(error)}")
            return
        for instance in (self._current, self._candidate or _Instance()):
            for egress in [e for e, each in instance.subs.items() if each is sub]:
                self.last_error = f"{node} refused it: {_in_words(error)}"
                log("rsvp", f"{self.name} is not up, since {self.last_error}")
                if error.code == ErrorCode.ADMISSION_CONTROL_FAILURE:
                    route = instance.routes[egress]
                    full = {k.id for k in route for end in k.ends if end.address == error.node}
                    self._full_links |= full
                self._head.tear_down(instance.subs.pop(egress))
                self.lsp_changed()

    def _conclude(self) -> None:
        """Every egress of the candidate has answered, or its time is up."""
        candidate = self._candidate
        assert candidate is not None
        reached, working = candidate.reached(), self._working()
        is_whole = len(reached) == len(candidate.routes)
        for egress in (e for e in candidate.subs if e not in reached):
            way = ", ".join(map(str, routers_on(self._igp.router_id, candidate.routes[egress])))
            self.last_error = f"its Path by {way} is not answered: does each run RSVP-TE?"
        gains = is_whole or not reached <= set(filter(self._is_intact, working))
        if gains and reached >= working & candidate.routes.keys():
            if self._current.subs:
                self._runtime.log("rsvp", f"{self.name} moves to a new LSP")
                self._drained.start(_DRAIN)
            self._draining, self._current, self._candidate = self._current, candidate, None
        self._drop_candidate()
        if self._full_links != candidate.avoided:
            self.review()
        elif not is_whole or self._lacks_bandwidth():
            self._back_off()
        else:
            self._failures, self.last_error = 0, None
        self._changed()

    def _lacks_bandwidth(self) -> bool:
        """Links that were found full leave some egress without a route."""
        if not self._full_links:
            return False
        return len(self.find_routes(self._full_links)) < len(self.find_routes(frozenset()))

    def _back_off(self) -> None:
        self._retry.start(min(_FIRST_RETRY << min(self._failures, 16), _LONGEST_WAIT))
        self._failures += 1

    def _try_again(self) -> None:
        if self._lacks_bandwidth():
            self._full_links = frozenset()
        self.review()

    def _drop_candidate(self) -> None:
        self._timeout.stop()
        if self._candidate is not None:
            self._tear_down(self._candidate)
            self._candidate = None

    def _tear_down(self, instance: _Instance) -> None:
        for egress in list(instance.subs):
            self._remove(instance, egress)

    def _remove(self, instance: _Instance, egress: RouterId) -> None:
        del instance.routes[egress]
        self._head.tear_down(instance.subs.pop(egress))


@lru_cache(maxsize=16)
def _adds_to(old: frozenset[Hashable], new: frozenset[Hashable]) -> bool:
    return not new <= old


def _id_for(purpose: object) -> int:
    """The same in every process, so that a new controller signals the LSPs that the old one had."""
    return int.from_bytes(digest(purpose)) % _LAST_ID + 1


def _in_words(error: ErrorSpec) -> str:
    for kind, number in ((ERROR_VALUES.get(error.code), error.value), (ErrorCode, error.code)):
        if kind is not None and number in list(kind):
            return kind(number).name.lower().replace("_", " ")
    return f"error {error.code}, value {error.value}"
