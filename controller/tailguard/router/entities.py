"""Rows and packets as P4Runtime messages, and back, by the ids of a pipeline's P4Info."""

from collections.abc import Iterable

from finsy.proto import p4i, p4r

from tailguard.forwarding.binding import SIGNATURES, Binding, Signature
from tailguard.forwarding.constants import require_same_constants
from tailguard.forwarding.errors import PipelineError
from tailguard.forwarding.tables import Operation, Row, RowKey, Rows, Table, Update
from tailguard.router.errors import RouterError

_OPERATIONS = {
    Operation.INSERT: p4r.Update.INSERT,
    Operation.MODIFY: p4r.Update.MODIFY,
    Operation.DELETE: p4r.Update.DELETE,
}


class Entities:
    def __init__(self, p4info: p4i.P4Info) -> None:
        self._actions = {action.preamble.name: action for action in p4info.actions}
        self._actions_by_id = {action.preamble.id: action for action in p4info.actions}
        tables = {table.preamble.name: table for table in p4info.tables}
        try:
            self._binding = Binding({name: self._signature(each) for name, each in tables.items()})
            require_same_constants(str(p4info.pkg_info))
        except PipelineError as error:
            raise RouterError(str(error)) from error
        self._tables = {table: tables[table] for table in SIGNATURES}
        self._tables_by_id = {tables[table].preamble.id: table for table in SIGNATURES}
        self._packet_in = _header_fields(p4info, "packet_in", "ingress_port")
        self._packet_out = _header_fields(p4info, "packet_out", "egress_port")

    def _signature(self, table: p4i.Table) -> Signature:
        kind = p4i.MatchField.MatchType.Name
        actions = (self._actions_by_id[reference.id] for reference in table.action_refs)
        return Signature(
            {field.name: kind(field.match_type).lower() for field in table.match_fields},
            {action.preamble.name: [param.name for param in action.params] for action in actions},
        )

    def packet_out(self, port: int, frame: bytes) -> p4r.PacketOut:
        packet = p4r.PacketOut(payload=frame)
        for name, number in self._packet_out.items():
            value = port if name == "egress_port" else 0
            packet.metadata.add(metadata_id=number, value=_octets(value))
        return packet

    def ingress_port(self, packet: p4r.PacketIn) -> int:
        wanted = self._packet_in["ingress_port"]
        return next(int.from_bytes(m.value) for m in packet.metadata if m.metadata_id == wanted)

    def update(self, update: Update) -> p4r.Update:
        message = p4r.Update(type=_OPERATIONS[update.operation])
        at, bound = self._binding.to_pipeline(update.at, update.row)
        row = None if update.operation is Operation.DELETE else bound
        if at.table is Table.MULTICAST_GROUP:
            engine = message.entity.packet_replication_engine_entry
            _fill_group(engine.multicast_group_entry, at, row)
        else:
            self._fill_entry(message.entity.table_entry, at, row)
        return message

    def wildcards(self) -> list[p4r.Entity]:
        """What reads every row. A table that a student has added is not the controller's."""
        entities = [p4r.Entity(table_entry=p4r.TableEntry(table_id=n)) for n in self._tables_by_id]
        groups = p4r.PacketReplicationEngineEntry(multicast_group_entry=p4r.MulticastGroupEntry())
        return [*entities, p4r.Entity(packet_replication_engine_entry=groups)]

    def rows(self, entities: Iterable[p4r.Entity]) -> Rows:
        return dict(
            self._entry_row(entity.table_entry)
            if entity.HasField("table_entry")
            else _group_row(entity.packet_replication_engine_entry.multicast_group_entry)
            for entity in entities
        )

    def _fill_entry(self, entry: p4r.TableEntry, at: RowKey, row: Row | None) -> None:
        table = self._tables[at.table]
        entry.table_id = table.preamble.id
        for field, value in zip(table.match_fields, at.key, strict=True):
            if isinstance(value, int):
                entry.match.add(field_id=field.id).exact.value = _octets(value)
            elif value[1]:  # P4Runtime leaves out a field that matches anything.
                prefix = entry.match.add(field_id=field.id).lpm
                prefix.value, prefix.prefix_len = _octets(value[0]), value[1]
        if row is None:
            return
        action = self._actions[at.table.action_name(row.action)]
        entry.metadata = row.purpose
        call = entry.action.action
        call.action_id = action.preamble.id
        for param, argument in zip(action.params, row.params, strict=True):
            call.params.add(param_id=param.id, value=_octets(argument))

    def _entry_row(self, entry: p4r.TableEntry) -> tuple[RowKey, Row]:
        table = self._tables_by_id[entry.table_id]
        matches = {match.field_id: match for match in entry.match}
        key = tuple(
            _key_part(matches.get(field.id, p4r.FieldMatch()))
            for field in self._tables[table].match_fields
        )
        action = self._actions_by_id[entry.action.action.action_id]
        arguments = {p.param_id: int.from_bytes(p.value) for p in entry.action.action.params}
        params = tuple(arguments[param.id] for param in action.params)
        name = action.preamble.name.rpartition(".")[2]
        return self._binding.from_pipeline(RowKey(table, key), Row(name, params, entry.metadata))


def _header_fields(p4info: p4i.P4Info, header: str, needed: str) -> dict[str, int]:
    found = (each for each in p4info.controller_packet_metadata if each.preamble.name == header)
    fields = {field.name: field.id for each in found for field in each.metadata}
    if needed not in fields:
        raise RouterError(f'The pipeline lacks a @controller_header("{header}") with {needed}.')
    return fields


def _octets(value: int) -> bytes:
    """The shortest string, which is P4Runtime's canonical form."""
    return value.to_bytes((value.bit_length() + 7) // 8 or 1)


def _key_part(match: p4r.FieldMatch) -> int | tuple[int, int]:
    if match.HasField("exact"):
        return int.from_bytes(match.exact.value)
    return int.from_bytes(match.lpm.value), match.lpm.prefix_len


def _fill_group(group: p4r.MulticastGroupEntry, at: RowKey, row: Row | None) -> None:
    assert isinstance(at.key[0], int)
    group.multicast_group_id = at.key[0]
    if row is not None:
        for port, instance in zip(row.params[::2], row.params[1::2], strict=True):
            group.replicas.add(egress_port=port, instance=instance)


def _group_row(group: p4r.MulticastGroupEntry) -> tuple[RowKey, Row]:
    pairs = sorted((r.egress_port or int.from_bytes(r.port), r.instance) for r in group.replicas)
    row = Row("replicate", tuple(number for pair in pairs for number in pair))
    return RowKey(Table.MULTICAST_GROUP, (group.multicast_group_id,)), row
