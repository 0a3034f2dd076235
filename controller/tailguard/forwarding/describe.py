"""Reads rows from a switch back as label operations, for `show forwarding` and `trace`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any

from tailguard.forwarding.entries import IMPLICIT_NULL, When
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.forwarding.tables import Row, RowKey, Rows, Table

Json = dict[str, Any]


@dataclass(frozen=True)
class Describer:
    rows: Rows
    router: str
    neighbors: Mapping[int, str]
    """By port."""
    spaces: Mapping[int, str]
    """Whose labels each context label space holds."""
    circuits: frozenset[int]
    """The ports that lead to a customer."""

    def label_entries(self) -> list[Json]:
        """Every incoming label, the router's own space first."""
        found = [at for at in self.rows if at.table in (Table.OWN_SPACE, Table.CONTEXT_SPACE)]
        return [
            {
                "router": self.router,
                "space": self._space(at.key[0]) if at.table is Table.CONTEXT_SPACE else None,
                "label": at.key[-1],
                **self.ways(at),
            }
            for at in sorted(found, key=lambda at: (len(at.key), at.key))
        ]

    def ways(self, at: RowKey) -> Json:
        """An entry's `primary` and `backup`, and its `detour`, `ecmp` or `replicas` if any."""
        action, params, _ = self.rows[at]
        popped = at.table in (Table.OWN_SPACE, Table.CONTEXT_SPACE)
        match action:
            case "enter_space" | "end_ip_bypass":
                return _local(f"context {self._space(params[0])}")
            case "route_in_vrf":
                return _local(*["pop"] * popped, f"vrf {params[0]}")
            case "punt":
                return _local("punt")
            case "replicate":
                return self._replicas(params, popped)
            case "swap_service" | "route_with_label" | "start_pseudowire":
                return self._next_hop(params[1], popped, params[:1])
            case _:
                return self._next_hop(params[0], popped, (), action == "end_pseudowire")

    def _next_hop(
        self, number: int, popped: bool, labels: tuple[int, ...], ends_pseudowire: bool = False
    ) -> Json:
        def way(leg: tuple[int, ...]) -> Json | None:
            if not leg:
                return None
            keeps_label = ends_pseudowire and leg[0] not in self.circuits
            return self._way(leg, popped and not keeps_label, labels)

        members = []
        for row in self._members(number):
            legs = row.params if row.action == "leave_by" else row.params[1:]
            member = {"primary": way(legs[:3]), "backup": way(legs[3:6])}
            if row.action == "protect_with_detour":
                member["detour"] = way(legs[7:])
            members.append(member)
        if not members:
            return _local("drop")
        return {**members[0], "ecmp": members} if len(members) > 1 else members[0]

    def _members(self, number: int) -> Iterator[Row]:
        spread = self.rows.get(RowKey(Table.ECMP, (number,)))
        for index in range(spread.params[0] if spread else 1):
            if row := self.rows.get(RowKey(Table.NEXT_HOP, (number, index))):
                yield row

    def _replicas(self, params: tuple[int, ...], popped: bool) -> Json:
        group = self.rows.get(RowKey(Table.MULTICAST_GROUP, params[:1]), Row("replicate")).params
        replicas = []
        for port, number in zip(group[::2], group[1::2], strict=True):
            if row := self.rows.get(RowKey(Table.REPLICA, (number,))):
                way = self._way((port, *row.params[:2]), popped, ())
                replicas.append({**way, "gate": self._gate(row.params[2:])})
        return {**_local("replicate"), "gate": self._gate(params[1:]), "replicas": replicas}

    def _gate(self, gate: tuple[int, ...]) -> str | None:
        if not gate or gate[0] == When.ALWAYS:
            return None
        neighbor = self.neighbors.get(gate[1], f"session {gate[1]}")
        if gate[0] == When.WHILE_ONLY_LINK_DOWN:
            return f"while only the link to {neighbor} is down"
        return f"while {neighbor} is {'up' if gate[0] == When.WHILE_UP else 'down'}"

    def _way(self, leg: tuple[int, ...], popped: bool, labels: tuple[int, ...]) -> Json:
        port, label, encapsulation = leg
        pushed, wrappers = [*labels, label], []
        match self.rows.get(RowKey(Table.ENCAPSULATION, (encapsulation,))):
            case Row("mpls_tunnel", (tunnel_label,)):
                pushed.append(tunnel_label)
            case Row("ip_tunnel", (_, destination)):
                wrappers.append(f"ip {IPv4Address(destination)}")
            case Row("vlan_tag", (vlan,)):
                wrappers.append(f"vlan {vlan}")
        pushed = [label for label in pushed if label != IMPLICIT_NULL]
        ops = [f"push {label}" for label in pushed]
        if popped:
            ops[:1] = [f"swap {pushed[0]}" if pushed else "pop"]
        to = self.router if port == LOOPBACK_PORT else self.neighbors.get(port, f"port {port}")
        return {"ops": ops + wrappers, "to": to}

    def _space(self, number: int | tuple[int, int]) -> str:
        return self.spaces.get(number, str(number)) if isinstance(number, int) else str(number)


def _local(*ops: str) -> Json:
    return {"primary": {"ops": list(ops), "to": None}, "backup": None}
