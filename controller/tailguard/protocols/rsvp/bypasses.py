"""Bypass tunnels (RFC 4090 section 3.2, RFC 8104 section 4.6), shared by all who need the same."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

from tailguard.config.identity import Address, LinkId, RouterId
from tailguard.config.interfaces import Interface
from tailguard.forwarding.entries import IMPLICIT_NULL, Leg, MplsTunnel
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import cspf
from tailguard.protocols.rsvp.backup_egress import ContextExit
from tailguard.protocols.rsvp.messages import Key, Path, tspec_for
from tailguard.protocols.rsvp.routes import Route, in_family_of, strict_hops
from tailguard.protocols.rsvp.state import Exit, Extension, SubLsp
from tailguard.protocols.rsvp.tunnel import HeadEnd, Tunnel
from tailguard.protocols.runtime import SECOND, Runtime
from tailguard.wire.rsvp import (
    LspTunnelSenderTemplate,
    LspTunnelSession,
    Object,
    SessionAttribute,
    SessionFlag,
)

_LINGER = 2 * SECOND

_REFRESH_MS = 300_000
"""Bypasses outnumber other LSPs by far, and it is BFD, not a timeout, that finds them broken."""


@dataclass(frozen=True)
class BypassGoal:
    destination: Address
    """The tunnel's end point: the tail's own address, or a context identifier."""
    tail: RouterId
    avoid_link: Interface | None
    """With every link in an SRLG with it. It may be an attachment circuit."""
    avoid_router: RouterId | None = None
    bandwidth: float = 0
    """Bits a second to reserve."""
    also_avoid: tuple[RouterId, ...] = ()
    hop_limit: int | None = None
    extensions: tuple[Object, ...] = ()
    """For its Path."""
    name: str | None = field(default=None, compare=False, repr=False)
    dedicated_to: Hashable = None
    """Keeps apart bypasses that would otherwise be shared."""
    session: LspTunnelSession | None = None
    """In place of one with a tunnel ID of this router's own."""

    def __hash__(self) -> int:
        # Far cheaper than hashing the whole link, and users look their goals up all the time.
        link = self.avoid_link and self.avoid_link.port
        return hash((self.tail, self.avoid_router, link, self.dedicated_to))

    @property
    def constraints(self) -> cspf.Constraints:
        routers = () if self.avoid_router is None else (self.avoid_router, *self.also_avoid)
        return cspf.Constraints(self.avoid_link, routers, self.bandwidth, self.hop_limit)


class BackupTunnel(Tunnel):
    """A tunnel to one router, which has no protection of its own."""

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        head: HeadEnd,
        name: str,
        goal: BypassGoal,
        changed: Callable[[], None],
    ) -> None:
        super().__init__(runtime, igp, head, name, self._tell_news)
        self.goal = goal
        self.leg: Leg | None = None
        self.gap: Gap | None = None
        """Why it is not up."""
        self._tell = changed

    @property
    def has_path(self) -> bool:
        return self.has_route(self.goal.tail)

    def find_routes(self, full_links: frozenset[LinkId]) -> Mapping[RouterId, Route]:
        route = cspf.find_route(self._igp, self.goal.tail, self.goal.constraints, full_links)
        return {self.goal.tail: route} if route else {}

    def _tell_news(self) -> None:
        tail, leg, gap = self.goal.tail, None, None
        if (sub := self.sub_to(tail)) and sub.resv and sub.port is not None:
            leg = Leg(sub.port, sub.resv.label)
        elif not self.has_route(tail):
            gap = cspf.explain(self._igp, tail, self.goal.constraints)
        else:
            cause = Cause.BYPASS_REFUSED if self.last_error else Cause.BYPASS_NOT_UP
            gap = Gap(cause, self._igp.router_id, tail, self.last_error)
        if (leg, gap) != (self.leg, self.gap):
            self.leg, self.gap = leg, gap
            self._tell()


class _Bypass(BackupTunnel):
    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        head: HeadEnd,
        goal: BypassGoal,
        unused: Callable[[], None],
    ) -> None:
        super().__init__(
            runtime, igp, head, goal.name or _name(igp.router_id, goal), goal, self._tell_users
        )
        self.users: dict[Callable[[], None], tuple[Object, ...]] = {}
        """Each with the objects that it has the Path carry."""
        self.linger = runtime.timer(unused)
        self._extensions = goal.extensions
        self._address = in_family_of(goal.destination, igp.router_id.address)
        self.session = goal.session or LspTunnelSession(
            goal.destination, head.take_tunnel_id(goal), self._address
        )
        self._purpose = goal
        self.review()

    def make_path(self, egress: RouterId, route: Route, lsp_id: int) -> Path:
        return Path(
            Key(self.session, LspTunnelSenderTemplate(self._address, lsp_id)),
            SessionAttribute(self.name, SessionFlag.SE_STYLE_DESIRED),
            tspec_for(self.goal.bandwidth),
            strict_hops(self._igp.router_id, route),
            extensions=self._extensions,
            refresh_ms=_REFRESH_MS,
        )

    def gather_extensions(self) -> None:
        gathered = tuple(dict.fromkeys(each for some in self.users.values() for each in some))
        if (extensions := gathered or self.goal.extensions) != self._extensions:
            self._extensions = extensions
            self.amend(extensions)

    def _tell_users(self) -> None:
        for changed in list(self.users):
            if changed in self.users:
                changed()


class Bypasses(Extension):
    def __init__(self, runtime: Runtime, igp: Igp, labels: LabelSpaces, head: HeadEnd) -> None:
        self._runtime = runtime
        self._igp = igp
        self._labels = labels
        self._head = head
        self._bypasses: dict[BypassGoal, _Bypass] = {}

    def acquire(self, goal: BypassGoal, changed: Callable[[], None]) -> None:
        """Keeps a bypass up until it is released. `changed` is called when its leg or gap does."""
        bypass = self._bypasses.get(goal)
        if bypass is None:
            bypass = self._bypasses[goal] = _Bypass(
                self._runtime, self._igp, self._head, goal, lambda: self._remove(goal)
            )
        bypass.linger.stop()
        bypass.users.setdefault(changed, ())

    def release(self, goal: BypassGoal, changed: Callable[[], None]) -> None:
        """Undoes `acquire`. The last user's bypass lingers, for packets still on their way."""
        bypass = self._bypasses.get(goal)
        if bypass is not None and changed in bypass.users:
            carried = bypass.users.pop(changed)
            if not bypass.users:
                bypass.linger.start(_LINGER)
            elif carried:
                bypass.gather_extensions()

    def leg(self, goal: BypassGoal, label: int = IMPLICIT_NULL) -> Leg | None:
        """The way to send `label` through the bypass, or None while it is not up."""
        bypass = self._bypasses.get(goal)
        return None if bypass is None or bypass.leg is None else through(bypass.leg, label)

    def gap(self, goal: BypassGoal) -> Gap | None:
        """Why the bypass is not up; None when it is."""
        bypass = self._bypasses.get(goal)
        if bypass is not None and bypass.leg is not None:
            return None
        if not self.has_path(goal):
            return cspf.explain(self._igp, goal.tail, goal.constraints)
        return bypass.gap if bypass else Gap(Cause.NO_BYPASS, self._igp.router_id, goal.tail)

    def has_path(self, goal: BypassGoal) -> bool:
        """Whether CSPF finds a way now. It need not have been acquired."""
        return cspf.find_route(self._igp, goal.tail, goal.constraints) is not None

    def session(self, goal: BypassGoal) -> LspTunnelSession:
        """Of one that has been acquired."""
        return self._bypasses[goal].session

    def carry(
        self, goal: BypassGoal, changed: Callable[[], None], extensions: tuple[Object, ...]
    ) -> None:
        """The objects of all its users, if they have any, replace its goal's in its Path."""
        bypass = self._bypasses[goal]
        if bypass.users[changed] != extensions:
            bypass.users[changed] = extensions
            bypass.gather_extensions()

    def _remove(self, goal: BypassGoal) -> None:
        bypass = self._bypasses[goal]
        # An earlier controller's entries may still send traffic through it.
        if self._runtime.is_recovering:
            bypass.linger.start(_LINGER)
            return
        del self._bypasses[goal]
        bypass.close()
        if goal.session is None:
            self._head.release_tunnel_id(bypass.session.tunnel_id)

    def exit_for(self, sub: SubLsp) -> Exit | None:
        """The bypass's label is the context label, so it is never popped early (section 4.6)."""
        context = self._igp.protected(sub.path.key.destination)
        if context is None or context.shared or context.protector != self._igp.router_id:
            return None
        return ContextExit(self._labels, context.primary)


def through(tunnel: Leg, label: int) -> Leg:
    """`label` beneath a tunnel's own."""
    if label == IMPLICIT_NULL:
        return tunnel
    outer = None if tunnel.label == IMPLICIT_NULL else MplsTunnel(tunnel.label)
    return Leg(tunnel.port, label, outer)


def _name(here: RouterId, goal: BypassGoal) -> str:
    link = goal.avoid_link
    avoided = goal.avoid_router or (link and f"link {here}-{link.description}")
    return f"bypass from {here} to {goal.tail}" + (f" around {avoided}" if avoided else "")
