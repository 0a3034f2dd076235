"""Backups in the protected LSP's own session, and their merging (RFC 4090 sections 6.3 to 7.1).

Both a detour and the Path that follows traffic through a bypass are told from the protected LSP
by their sender, which is an address of the point of local repair (section 6.1.1).
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

from tailguard.config.identity import LinkId, RouterId
from tailguard.forwarding.entries import Leg
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import seros
from tailguard.protocols.rsvp.backups import without_protection
from tailguard.protocols.rsvp.bypasses import BackupTunnel, BypassGoal
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.messages import Hops, Key, Path, tspec_for
from tailguard.protocols.rsvp.routes import (
    Route,
    routers_named,
    routers_on,
    strict_hops,
)
from tailguard.protocols.rsvp.state import SubLsp
from tailguard.protocols.rsvp.tunnel import HeadEnd
from tailguard.protocols.runtime import Runtime
from tailguard.wire.rsvp import ErrorCode, ErrorSpec, IpPrefix


class Detour(BackupTunnel):
    """One-to-one backup. It runs to the egress, and merges where it meets the LSP again."""

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        head: HeadEnd,
        protected: Path,
        downstream: tuple[RouterId, ...],
        goal: BypassGoal,
        changed: Callable[[], None],
    ) -> None:
        super().__init__(runtime, igp, head, f"detour of {protected.attribute.name}", goal, changed)
        self._protected = protected
        self._downstream = downstream
        self.review()

    def find_routes(self, full_links: frozenset[LinkId]) -> Mapping[RouterId, Route]:
        routes = super().find_routes(full_links)
        return {tail: route[: self._meeting(route) + 1] for tail, route in routes.items()}

    def make_path(self, egress: RouterId, route: Route, lsp_id: int) -> Path:
        here, protected = self._igp.router_id, self._protected
        passed = self._downstream[: self._downstream.index(routers_on(here, route)[-1]) + 1]
        hops = strict_hops(here, route) + _beyond(self._igp, protected.route, passed)
        backup = _backup_of(protected, self._head.unused_key(protected.key), hops)
        return replace(backup, tspec=tspec_for(self.goal.bandwidth))

    def _meeting(self, route: Route) -> int:
        routers = routers_on(self._igp.router_id, route)
        return next(index for index, router in enumerate(routers) if router in self._downstream)


class BypassedPath:
    """Facility backup: keeps the LSP alive beyond the failure (sections 6.4.3 and 6.4.4)."""

    def __init__(
        self,
        igp: Igp,
        lsps: Lsps,
        head: HeadEnd,
        protected: SubLsp,
        passed: tuple[RouterId, ...],
        tunnel: Leg,
        refused: Callable[[], None],
    ) -> None:
        """`passed` are the LSP's routers as far as the merge point."""
        self._lsps = lsps
        self._protected = protected
        self._refused = refused
        self._was_up = False
        path = protected.path
        hops = (
            IpPrefix(passed[-1].address),
            *_beyond(igp, path.route, passed),
        )
        backup = _backup_of(path, head.unused_key(path.key), hops)
        self._sub = lsps.originate(backup, tunnel.port, self, tunnel)

    def follow(self, tunnel: Leg) -> None:
        if self._sub.tunnel != tunnel:
            self._sub.tunnel, self._sub.port = tunnel, tunnel.port
            self._lsps.touch(self._sub.lsp)

    def lsp_changed(self) -> None:
        # Silence proves nothing: the merge point's Resv is routed, and routes converge late.
        if self._was_up and not self._sub.is_up:
            self._refused()
        self._was_up = self._sub.is_up

    def path_error(self, sub: SubLsp, error: ErrorSpec) -> None:
        if error.code == ErrorCode.NOTIFY:
            self._lsps.report(self._protected, error)
        else:
            self._refused()

    def close(self) -> None:
        self._lsps.remove(self._sub)


def protected_by(lsps: Lsps, backup: Path) -> SubLsp | None:
    """The sub-LSP into which a Path merges here (section 7.1.1, RFC 4875 section 15.1)."""
    if backup.asks_for_protection or seros.of_backup_lsp(backup.extensions):
        return None
    _, sender, leaf = backup.key
    for sub in lsps.in_session(backup.key.session):
        path = sub.path
        if (
            (path.key.sender.lsp_id, path.key.leaf, path.route)
            == (sender.lsp_id, leaf, backup.route)
            and path.key.sender.sender != sender.sender
            and path.asks_for_protection
            and sub.lsp.owner is None
        ):
            return sub
    return None


def _backup_of(protected: Path, key: Key, route: Hops) -> Path:
    attribute = without_protection(protected.attribute)
    return replace(protected, key=key, attribute=attribute, route=route, recorded=(), extensions=())


def _beyond(igp: Igp, route: Hops, passed: tuple[RouterId, ...]) -> Hops:
    named = [index for index, name in enumerate(routers_named(igp, route)) if name in passed]
    return route[named[-1] + 1 :] if named else route
