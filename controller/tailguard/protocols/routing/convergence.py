"""When a router's view of the network follows its database: after a delay, and in its turn."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from tailguard.config.identity import RouterId
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.ospf import Ospf
from tailguard.protocols.routing.completion import Completion
from tailguard.protocols.routing.database import topology_of
from tailguard.protocols.routing.ordering import order_of
from tailguard.protocols.routing.topology import Topology
from tailguard.protocols.runtime import MILLISECOND, Runtime, Signal
from tailguard.wire.completion import Kind, Message

# On a real machine a step must outlast flooding, scheduling and the writes to the switch.
_ORDERING_STEP = 80 * MILLISECOND
_LEAST_GATHERING = 40 * MILLISECOND
"""The neighbours of a router that fails do not all notice at the same instant."""
_RELEARNING = 200 * MILLISECOND
"""A new controller first learns its LSPs as they were, since a repaired one cannot be made anew."""
_LONGEST_AT_START = 500 * MILLISECOND


class _Change(NamedTuple):
    due: int
    view: Topology
    after: list[int]
    """The ports of the neighbours whose turn is earlier."""


class Convergence:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        ospf: Ospf,
        has_labels: Callable[[], bool],
    ) -> None:
        """`has_labels` says whether LDP has those of every next hop in the view."""
        self.router_id: RouterId
        self.delay_us = 0
        self.view = Topology()
        self.changed: Signal[[Topology]] = Signal()
        """The view has changed from the one given."""
        self.is_in_step = not runtime.is_recovering
        """False while a new controller's view may be ahead of its turn to change the switch."""
        self.came_into_step: Signal[[]] = Signal()
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._ospf = ospf
        self._has_labels = has_labels
        self._has_seen_loss = runtime.is_recovering
        self._look = runtime.timer(self._look_at_database)
        self._gather = runtime.timer(self._plan)
        self._apply = runtime.timer(self._take_turn)
        self._planned: deque[_Change] = deque()
        self._relearning = runtime.timer(self._await_turn)
        self._round_ends = 0
        """When every router has had its turn in the last change planned."""
        self._completion = Completion(runtime, interfaces, bfd, self._neighbor_may_go)
        ospf.lsdb.changed.connect(self._database_changed)
        ospf.restarted.connect(self._relearn)
        runtime.wait_for(lambda: ["convergence"] * (self.is_converging or not self.is_in_step))

    @property
    def is_starting(self) -> bool:
        """Routers are still coming up, and nothing has failed yet."""
        return self._bfd.starting.running and not self._has_seen_loss

    # The first half of the delay gathers what one failure sets off, so that it is handled as one.
    # It lasts longer if the new change's turns would otherwise overlap those of the one before.

    def _database_changed(self) -> None:
        if not self.is_in_step:
            self._runtime.soon(self._catch_up)
        elif not self._look.running and (self.is_starting or not self._gather.running):
            self._look.start(_LEAST_GATHERING)

    def _look_at_database(self) -> None:
        """Much that is flooded changes no path, and must not set the delay going."""
        old, new, half = self._last_planned(), self._topology(), self.delay_us // 2
        if new is old:
            return
        wait = max(half - _LEAST_GATHERING, self._round_ends - half - self._runtime.now)
        if self._is_start_up(old, new):
            # Until a router is linked to another, no packet depends on what it does.
            is_apart = len(new.routers) > 1 and not new.links_of(self.router_id)
            wait = 0 if new.is_complete or is_apart else min(wait, _LONGEST_AT_START)
        elif self._gather.running:
            self._gather.stop()
        if not self._gather.running or wait <= 0:
            self._gather.start(max(wait, 0))

    def _is_start_up(self, old: Topology, new: Topology) -> bool:
        self._has_seen_loss |= self.is_starting and bool(order_of(old, new).lost_links)
        return (
            self.is_starting
            and not self._planned
            and (not old.is_complete or bool(old.withholding))
        )

    def _topology(self) -> Topology:
        return topology_of(frozenset(self._ospf.lsdb.contents.values()))

    @property
    def is_converging(self) -> bool:
        return self._look.running or self._gather.running or bool(self._planned)

    def _last_planned(self) -> Topology:
        return self._planned[-1].view if self._planned else self.view

    def _plan(self) -> None:
        old, new = self._last_planned(), self._topology()
        if new is old:
            return
        if self._is_start_up(old, new):
            self._follow(new)
            return
        order, here = order_of(old, new), self.router_id
        steps = order.turn(here)
        links = {link.id: link for each in (old, new) for link in each.links_of(here)}
        after = [
            self._interfaces.by_link[link.id].port
            for link in links.values()
            if link.id in self._interfaces.by_link
            and new.protects(neighbor := link.end_facing(here).router)
            and order.turn(neighbor) < steps
        ]
        delay = self.delay_us // 2 + steps * _ORDERING_STEP
        turns_left = order.last_turn(here) - steps + 1
        self._round_ends = self._runtime.now + delay + turns_left * _ORDERING_STEP
        self._planned.append(_Change(self._runtime.now + delay, new, after))
        if len(self._planned) == 1:
            self._apply.start(delay)

    def _take_turn(self) -> None:
        change = self._planned[0]
        self._completion.wait(Kind.AFTER_YOU, change.after, change.due, self._converge)

    def _converge(self) -> None:
        view = self._planned.popleft().view
        if self._planned:
            self._apply.start(max(0, self._planned[0].due - self._runtime.now))
        self._follow(view)

    def _follow(self, view: Topology) -> None:
        old, self.view = self.view, view
        self.changed(old)

    def _neighbor_may_go(self, question: Message) -> bool:
        if question.kind is Kind.AFTER_ALL:
            return not self.is_converging
        if not self.is_in_step:
            if self._follows_database:
                self._come_into_step()
            return False
        if self._runtime.is_recovering and not self._has_labels():
            return False
        # Only an earlier turn is waited for, so no two routers can wait for each other.
        asker_due = self._runtime.now - question.overdue_us
        return not self._planned or self._planned[0].due > asker_due - _ORDERING_STEP // 2

    # A new controller soon signals by the database. Its switch keeps the old routes until
    # a neighbour asks for this router's turn, or none has anything left to do.

    def _relearn(self) -> None:
        """A router that has died still advertises its links, and so shows how things were."""
        self._relearning.start(_RELEARNING)
        self._follow(topology_of(frozenset(self._ospf.lsdb.contents.values()), one_sided=True))

    @property
    def _follows_database(self) -> bool:
        return not (self._ospf.is_restarting or self._relearning.running)

    def _await_turn(self) -> None:
        self._catch_up()
        ports = [
            port
            for port in self._interfaces.core
            if (neighbor := self._ospf.neighbor_on(port)) and self.view.protects(neighbor)
        ]
        self._completion.wait(Kind.AFTER_ALL, ports, self._runtime.now, self._come_into_step)

    def _catch_up(self) -> None:
        if self._follows_database and (view := self._topology()) is not self.view:
            self._follow(view)

    def _come_into_step(self) -> None:
        self._completion.cancel()
        self._catch_up()
        self.is_in_step = True
        self.came_into_step()
