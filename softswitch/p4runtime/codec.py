"""Keys, actions and controller headers: between P4Runtime's messages and the switch's tuples."""

from collections.abc import Mapping

from finsy.proto import p4i, p4r
from grpc import StatusCode

from softswitch.errors import ProgramError
from softswitch.p4runtime.status import StatusError, by_id, invalid
from softswitch.tables import Entry, Key, Match, Table

_KINDS = {
    p4i.MatchField.EXACT: ("exact", Match.EXACT),
    p4i.MatchField.LPM: ("lpm", Match.LPM),
    p4i.MatchField.TERNARY: ("ternary", Match.TERNARY),
    p4i.MatchField.OPTIONAL: ("optional", Match.TERNARY),
}


def canonical(value: int) -> bytes:
    """The shortest big-endian form (P4Runtime section 8.4)."""
    return value.to_bytes((value.bit_length() + 7) // 8 or 1)


class TableCodec:
    """P4Info lists fields and parameters in the JSON's order, so they pair up by position."""

    def __init__(self, info: p4i.Table, actions: Mapping[int, p4i.Action], table: Table) -> None:
        self.id = info.preamble.id
        self.name = table.name
        self.table = table
        self.has_const_default = bool(info.const_default_action_id)
        self._scopes = {ref.id: ref.scope for ref in info.action_refs}
        self._actions = {
            ref.id: (actions[ref.id].preamble.name, [param.id for param in actions[ref.id].params])
            for ref in info.action_refs
        }
        self._action_ids = {name: action_id for action_id, (name, _) in self._actions.items()}
        self._fields = [
            (field.id, _KINDS[field.match_type][0], slot)
            for field, slot in zip(info.match_fields, table.slots, strict=True)
        ]
        matches = tuple(_KINDS[field.match_type][1] for field in info.match_fields)
        arities = {name: len(action.params) for name, action in table.actions.items()}
        if matches != table.matches or arities != {n: len(p) for n, p in self._actions.values()}:
            raise ProgramError(f"the P4Info and the JSON disagree about table {table.name}")

    def decode_key(self, message: p4r.TableEntry) -> Key:
        given = {match.field_id: match for match in message.match}
        if len(given) < len(message.match):
            raise invalid(f"table {self.name}: the key repeats a field")
        if self.table.has_priority and not message.priority:
            raise invalid(f"table {self.name}: an entry needs a priority")
        key: list[int | tuple[int, int]] = []
        for field_id, kind, slot in self._fields:
            match = given.pop(field_id, None)
            if match is None and kind != "exact":
                key.append((0, 0))
            elif match is None or not match.HasField(kind):  # type: ignore[arg-type]
                raise invalid(f"table {self.name}: {slot.name} needs a match of kind {kind}")
            else:
                key.append(_decode_match(match, kind, slot.ones))
        if given:
            raise invalid(f"table {self.name}: the key has no field with id {min(given)}")
        return tuple(key)

    def decode_action(self, message: p4r.TableEntry) -> tuple[str, tuple[int, ...]]:
        if not message.action.HasField("action"):
            raise invalid(f"table {self.name}: an entry needs a direct action")
        action = message.action.action
        name, param_ids = by_id(self._actions, action.action_id, f"action of {self.name}")
        is_default = message.is_default_action
        barred = p4i.ActionRef.TABLE_ONLY if is_default else p4i.ActionRef.DEFAULT_ONLY
        if self._scopes[action.action_id] == barred:
            role = "the default" if is_default else "in an entry"
            raise StatusError(StatusCode.PERMISSION_DENIED, f"{name} cannot be {role}")
        given = {param.param_id: param.value for param in action.params}
        if len(action.params) != len(param_ids) or given.keys() != set(param_ids):
            raise invalid(f"{name} takes the parameters with ids {param_ids}")
        return name, tuple([int.from_bytes(given[param_id]) for param_id in param_ids])

    def encode(self, entry: Entry) -> p4r.TableEntry:
        message = p4r.TableEntry(table_id=self.id, priority=entry.priority)
        for part, (field_id, kind, _) in zip(entry.key, self._fields, strict=False):
            if isinstance(part, int):
                message.match.add(field_id=field_id).exact.value = canonical(part)
            elif part[1]:  # A field that matches anything is left out.
                _encode_match(message.match.add(field_id=field_id), kind, *part)
        action = message.action.action
        action.action_id = self._action_ids[entry.action]
        for param_id, value in zip(self._actions[action.action_id][1], entry.params, strict=True):
            action.params.add(param_id=param_id, value=canonical(value))
        return message


def _decode_match(match: p4r.FieldMatch, kind: str, ones: int) -> int | tuple[int, int]:
    if kind == "exact":
        return int.from_bytes(match.exact.value)
    if kind == "optional":
        return int.from_bytes(match.optional.value), ones
    if kind == "lpm":
        part = int.from_bytes(match.lpm.value), match.lpm.prefix_len
    else:
        part = int.from_bytes(match.ternary.value), int.from_bytes(match.ternary.mask)
    if not part[1]:
        raise invalid(f"leave field {match.field_id} out of the key to match anything")
    return part


def _encode_match(match: p4r.FieldMatch, kind: str, value: int, extent: int) -> None:
    if kind == "optional":
        match.optional.value = canonical(value)
    elif kind == "lpm":
        match.lpm.value, match.lpm.prefix_len = canonical(value), extent
    else:
        match.ternary.value, match.ternary.mask = canonical(value), canonical(extent)


class PacketCodec:
    """The headers marked @controller_header, which lead a frame on the CPU port."""

    def __init__(self, p4info: p4i.P4Info) -> None:
        headers = {
            header.preamble.name: [(field.id, field.bitwidth) for field in header.metadata]
            for header in p4info.controller_packet_metadata
        }
        self._in, self._out = headers.get("packet_in", []), headers.get("packet_out", [])
        for fields in self._in, self._out:
            if not all(0 <= width < 2**16 for _, width in fields):
                raise ProgramError("the P4Info has a controller header of an impossible width")

    def frame(self, packet: p4r.PacketOut) -> bytes | None:
        """None if the metadata does not fit the header. What is left out is zero."""
        given = {item.metadata_id: int.from_bytes(item.value) for item in packet.metadata}
        header = bits = 0
        for field_id, width in self._out:
            value = given.pop(field_id, 0)
            if value >> width:
                return None
            header, bits = header << width | value, bits + width
        return None if given else (header << -bits % 8).to_bytes((bits + 7) // 8) + packet.payload

    def packet(self, frame: bytes) -> p4r.PacketIn | None:
        """None if the frame is shorter than the header."""
        size = (sum(width for _, width in self._in) + 7) // 8
        if len(frame) < size:
            return None
        packet = p4r.PacketIn(payload=frame[size:])
        header, bits = int.from_bytes(frame[:size]), 8 * size
        for field_id, width in self._in:
            bits -= width
            value = header >> bits & ((1 << width) - 1)
            packet.metadata.add(metadata_id=field_id, value=canonical(value))
        return packet
