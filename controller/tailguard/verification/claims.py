"""What each router says of the way on which it sent a packet: which failures it repairs there."""

from collections.abc import Iterator
from dataclasses import dataclass

from tailguard.forwarding.advice import advice
from tailguard.forwarding.entries import (
    Cover,
    EndPseudowire,
    Forward,
    NamedNextHop,
    NextHop,
    Replicate,
    StartPseudowire,
)
from tailguard.forwarding.tables import Table
from tailguard.network.failures import Failure
from tailguard.simulation.core import Simulation
from tailguard.simulation.devices.fabric import Wire
from tailguard.simulation.observation.journeys import Visit
from tailguard.simulation.observation.lookups import hits, match_of


@dataclass(frozen=True)
class Claim:
    wire: Wire
    cover: Cover | None
    """None where no protocol has anything to say: on a bypass, or at a customer."""
    has_backup: bool

    def gap(self, failure: Failure, beyond: str | None = None) -> str | None:
        """Why it does not repair this failure of its wire, for a packet that goes on `beyond`."""
        if self.cover is None:
            return None
        if self.wire.target.name not in failure.nodes:
            gap = self.cover.link_gap
        else:
            gap = self.cover.node_gap or dict(self.cover.branch_gaps).get(beyond or "")
        return advice(gap) if gap else None


def claims_at(simulation: Simulation, visit: Visit) -> Iterator[Claim]:
    """One for each wire on which the switch sends this packet while nothing has failed."""
    fib, wires = simulation.controllers[visit.device.name].node.runtime.fib, visit.device.wires
    action = None
    for at, _ in hits(visit, simulation.now):
        if (matched := match_of(at)) is not None:
            action = fib.action(matched)
            if isinstance(action, Replicate):
                for replica in action.replicas:
                    if wire := wires.get(replica.leg.port):
                        yield Claim(wire, replica.cover, has_backup=False)
        elif at.table is Table.NEXT_HOP and isinstance(
            action, Forward | StartPseudowire | EndPseudowire
        ):
            via, index = action.via, at.key[1]
            members: tuple[NextHop, ...]
            members = fib.next_hop(via) if isinstance(via, NamedNextHop) else (via,)
            if isinstance(index, int) and index < len(members):
                member = members[index]
                if wire := wires.get(member.primary.port):
                    yield Claim(wire, member.cover, member.backup is not None)


def claims_along(simulation: Simulation, end: Visit) -> list[Claim]:
    """One for each wire by which a packet came this far."""
    hops = ((visit.came_from, visit.came_by) for visit in end.way_here())
    return [_claim_on(simulation, visit, wire) for visit, wire in hops if visit and wire]


def _claim_on(simulation: Simulation, visit: Visit, wire: Wire) -> Claim:
    # A tree's standby replica may share the port, and has no cover.
    claims = [claim for claim in claims_at(simulation, visit) if claim.wire is wire]
    return min(claims, key=lambda claim: claim.cover is None, default=Claim(wire, None, False))
