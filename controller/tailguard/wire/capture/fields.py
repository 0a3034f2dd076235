"""Any decoded value as plain JSON data, named as its class and fields are."""

import math
from dataclasses import fields, is_dataclass
from enum import Enum, Flag
from typing import Any

from tailguard.wire import bgp, ldp, ospf
from tailguard.wire.octets import encode_text

Json = Any

# Left out of a repr as clutter, but worth seeing when they are set.
_SHOWN_IF_SET = ("u_bit", "f_bit", "partial", "unparsed")


def describe_fields(value: Any) -> dict[str, Json]:
    match value:
        case ospf.Packet():
            return _own_fields(value, but="body") | describe_fields(value.body)
        case ospf.Lsa():
            checked = {} if value.has_good_checksum else {"wrong_checksum": True}
            return describe_fields(value.header) | checked | describe_fields(value.body)
    return _own_fields(value)


def _own_fields(value: Any, but: str | None = None) -> dict[str, Json]:
    described = {}
    for field in fields(value):
        content = None if field.name == but else getattr(value, field.name)
        if content is not None and (field.repr or (content and field.name in _SHOWN_IF_SET)):
            described[field.name] = describe(content)
    return described | _interpretation(value)


def describe(value: object) -> Json:
    match value:
        case Flag():
            return _flag_names(value)
        case Enum():
            return value.name
        case float() if math.isinf(value):
            return "infinity"  # JSON has no such number.
        case int() | float():
            return value
        case str():
            return encode_text(value).decode(errors="replace")
        case bytes():
            return value.hex()
        case tuple():
            return [describe(item) for item in value]
    has_own_notation = type(value).__str__ is not object.__str__
    if is_dataclass(value) and not has_own_notation:
        return {"kind": type(value).__name__} | describe_fields(value)
    return str(value)


def _flag_names(flags: Flag) -> list[str]:
    if not flags:
        return [] if flags.name in (None, "NONE") else [str(flags.name)]
    unknown = flags.value & ~sum(flag.value for flag in flags)
    return [str(flag.name) for flag in flags] + ([hex(unknown)] if unknown else [])


def _interpretation(value: object) -> dict[str, Json]:
    """What a reader wants of the values that are kept as octets, or that follow from others."""
    match value:
        case ospf.LsaHeader():  # In hexadecimal, as every make shows them.
            sequence = value.sequence & 0xFFFF_FFFF
            return {"sequence": f"{sequence:#010x}", "checksum": f"{value.checksum:#06x}"}
        case ospf.Packet() if value.password is not None:
            return {"password": value.password.rstrip(b"\0").decode(errors="replace")}
        case ldp.EgressProtectionCapability():
            # Only the session knows the family. `data` is shown too, in case it is IPv6.
            return {"ipv4_context_identifiers": describe(value.context_identifiers())}
        case bgp.AddPathCapability():
            return {"families": [{"family": str(f), "can": describe(m)} for f, m in value.families]}
        case ldp.ProtectionFec():
            return {"encoding_type": value.encoding_type}
        case ldp.InterfaceId() if value.context_identifier:
            return {"context_identifier": str(value.context_identifier)}
        case ldp.MultipointFec() if value.lsp_identifier is not None:
            return {"lsp_identifier": value.lsp_identifier}
    return {}
