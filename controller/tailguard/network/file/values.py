"""How single values are written: names, times, rates, addresses and identifiers.

Each parser raises `MistakeError` with an empty place, which the schema fills in.
"""

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from ipaddress import IPv4Address, ip_address, ip_network

from tailguard.config.identity import Address
from tailguard.network.errors import MistakeError, quote
from tailguard.wire.aii import AII_BITS, Aii, AiiPrefix

_S_PE_ADDRESS_BITS = 64
_QUANTITY = re.compile(r"(\d{1,20}(?:\.\d{0,9})?|\.\d{1,9})\s*(\D*)")
_MICROSECONDS = {
    **dict.fromkeys(["us", "\N{GREEK SMALL LETTER MU}s", "usec"], 1),
    **dict.fromkeys(["ms", "msec"], 1_000),
    **dict.fromkeys(["s", "sec", "second", "seconds"], 1_000_000),
    **dict.fromkeys(["m", "min", "minute", "minutes"], 60_000_000),
    **dict.fromkeys(["h", "hour", "hours"], 3_600_000_000),
}
_BITS_A_SECOND = {
    prefix + unit: 1000**power
    for power, prefix in enumerate(["", "k", "m", "g", "t"])
    for unit in ["", "b", "bps", "b/s", "bit", "bit/s", "bits/s"]
}
_BYTES = re.compile(r"\d\s*[kKMGT]?B(ps|/s)?$")
_MAC = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|([0-9a-f]{4}\.){2}[0-9a-f]{4}", re.IGNORECASE)
_AII = re.compile(r"(\d{1,10}):([\d.]{1,15})(?::(\d{1,10}))?", re.ASCII)


def _not_a(kind: str, text: str, example: str) -> MistakeError:
    return MistakeError((), f"{quote(text)} is not {kind}", f"Write it like {example}.")


def parse_name(text: str) -> str:
    name = text.strip()
    if not name:
        raise MistakeError((), "a name is empty", "Write a name, or remove the entry.")
    if "@" in name or ":" in name:
        cause = f"the name {quote(name)} contains '@' or ':'"
        raise MistakeError((), cause, "Leave them out: they separate names in sites and failures.")
    if not name.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise MistakeError((), f"the name {quote(name)} has a control character", "Remove it.")
    return name


def parse_site(text: str) -> tuple[str, str]:
    """The customer and the router of `CUSTOMER@ROUTER`."""
    names = [name.strip() for name in text.split("@")]
    if len(names) != 2 or not all(names):
        raise _not_a("a site", text, "CE1@PE1, the customer and then its router")
    return names[0], names[1]


def _quantity(text: str, units: Mapping[str, int]) -> int | None:
    match = _QUANTITY.fullmatch(text.strip().casefold())
    if match is None or match[2] not in units:
        return None
    return round(Decimal(match[1]) * units[match[2]])


def parse_duration(text: str) -> int:
    """In microseconds. A number with no unit is refused, since it could be seconds or ms."""
    duration = 0 if text == "0" else _quantity(text, _MICROSECONDS)
    if duration is None:
        raise _not_a("a time with a unit", text, "10ms, 3.3ms, 1s, 5min or 1h")
    return duration


def parse_bandwidth(text: str) -> int:
    """In bits a second."""
    bandwidth = None if _BYTES.search(text) else _quantity(text, _BITS_A_SECOND)
    if bandwidth is None:
        raise _not_a("a rate in bits a second", text, "100M, 2.5G or 1Gbps")
    return bandwidth


def parse_address(text: str) -> Address:
    try:
        address = ip_address(text)
    except ValueError:
        raise _not_a("an IP address", text, "192.0.2.1, with no prefix length") from None
    if address.is_multicast or address.is_unspecified or address.is_loopback or address.is_reserved:
        raise _not_a("a usable unicast address", text, "192.0.2.1")
    return address


def parse_ipv4_address(text: str) -> IPv4Address:
    address = parse_address(text)
    if not isinstance(address, IPv4Address):
        raise _not_a("an IPv4 address", text, "192.0.2.1")
    return address


def parse_group(text: str) -> IPv4Address:
    try:
        group = IPv4Address(text)
    except ValueError:
        group = None
    if group is None or not group.is_multicast or group in ip_network("224.0.0.0/24"):
        raise _not_a("an IPv4 multicast group that may be routed", text, "239.1.0.1")
    return group


def parse_mac(text: str) -> int:
    mac = int(re.sub("[:.-]", "", text), 16) if _MAC.fullmatch(text) else 0
    if mac == 0 or mac >> 40 & 1:
        raise _not_a("a unicast MAC address", text, "02:00:00:00:00:01")
    return mac


def format_mac(mac: int) -> str:
    return mac.to_bytes(6).hex(":")


def parse_aii(text: str) -> Aii:
    """`GLOBAL_ID:PREFIX:AC_ID`. The prefix is dotted or a number, and the AC ID 0 if left out."""
    if match := _AII.fullmatch(text):
        try:
            prefix = IPv4Address(int(match[2]) if match[2].isdigit() else match[2])
        except ValueError:
            pass
        else:
            aii = Aii(int(match[1]), int(prefix), int(match[3] or 0))
            if max(aii.global_id, aii.ac_id) < 2**32:
                return aii
    raise _not_a("an AII", text, "65000:10.255.0.1:7 (Global ID, prefix and AC ID)")


def parse_aii_prefix(text: str) -> AiiPrefix:
    """With no length, the prefix is as long as what was written. `default` matches every AII."""
    if text == "default":
        return AiiPrefix(Aii(0, 0), 0)
    address, slash, length = text.partition("/")
    aii = parse_aii(address)
    if not slash:
        return AiiPrefix(aii, AII_BITS if address.count(":") == 2 else _S_PE_ADDRESS_BITS)
    if not re.fullmatch(r"[0-9]{1,2}", length) or int(length) > AII_BITS:
        raise _not_a("an AII prefix of up to 96 bits", text, "65000:10.255.0.1:0/64")
    spare_bits = AII_BITS - int(length)
    prefix = AiiPrefix(Aii.from_int(int(aii) >> spare_bits << spare_bits), int(length))
    if prefix.aii != aii:
        cause = f"{quote(text)} has bits set beyond its length"
        raise MistakeError((), cause, f"Did you mean '{prefix}'?")
    return prefix
