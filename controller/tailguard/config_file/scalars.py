"""How single values are written, which is as in a network file.

A whole number is told by the end of its field's name: `wait_us` is a time, and `far_mac` a MAC
address. A field that is added to `tailguard.config` thus needs nothing here, unless for its range.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network
from typing import Any

from tailguard.config import RouterId
from tailguard.forwarding.numbers import FIRST_LABEL, LAST_LABEL
from tailguard.forwarding.ports import MAX_LINK_PORT
from tailguard.network.errors import MistakeError, Where, did_you_mean, quote
from tailguard.network.file import values
from tailguard.wire.aii import Aii, AiiPrefix

_SECOND = 1_000_000
_TIME_UNITS = {"h": 3600 * _SECOND, "min": 60 * _SECOND, "s": _SECOND, "ms": 1000, "us": 1}
_RATE_UNITS = {"T": 10**12, "G": 10**9, "M": 10**6, "k": 10**3, "": 1}
_TRUTH = dict.fromkeys(["true", "yes", "on"], True) | dict.fromkeys(["false", "no", "off"], False)
_ROUTER = re.compile(r"([^\s(]*)\s*(?:\((.*)\))?", re.DOTALL)


@dataclass(frozen=True)
class Scalar:
    parse: Callable[[str], Any]
    write: Callable[[Any], Any] = str
    within: range | None = None

    def read(self, written: object, where: Where) -> Any:
        if not isinstance(written, str):
            cause = f"expected a single value for {last_key(where)}, not a list or a mapping"
            raise MistakeError(where, cause, "Remove the brackets, or quote text that has a colon.")
        try:
            value = self.parse(str(written))
        except MistakeError as mistake:
            raise MistakeError(where, mistake.cause, mistake.suggestion) from None
        if self.within and value not in self.within:
            lowest, highest = self.write(self.within[0]), self.write(self.within[-1])
            cause = f"{quote(written)} is out of range for {last_key(where)}"
            raise MistakeError(where, cause, f"Choose from {lowest} to {highest}.")
        return value


def last_key(where: Where) -> str:
    return next((quote(step) for step in reversed(where) if isinstance(step, str)), "the file")


def choice(choices: Mapping[str, object], write: Callable[[Any], object]) -> Scalar:
    def parse(text: str) -> object:
        if (word := text.lower()) not in choices:
            raise MistakeError((), f"{quote(text)} is not a choice", did_you_mean(word, choices))
        return choices[word]

    return Scalar(parse, write)


def _parse_number(text: str) -> int:
    if not re.fullmatch(r"[-+]?[0-9]{1,20}", text.strip()):
        raise MistakeError((), f"{quote(text)} is not a whole number", "Write it in digits alone.")
    return int(text)


def _number(lowest: int, highest: int) -> Scalar:
    return Scalar(_parse_number, int, range(lowest, highest + 1))


def _with_unit(amount: int, units: Mapping[str, int]) -> str:
    """In the largest unit that needs at most one decimal."""
    fitting = (unit for unit, size in units.items() if amount >= size and amount * 10 % size == 0)
    unit = next(fitting, "s" if "s" in units else "")
    return f"{Decimal(amount) / units[unit]:f}{unit}"


def _write_time(microseconds: int) -> str:
    return _with_unit(microseconds, _TIME_UNITS)


def _parse_seconds(text: str) -> int:
    seconds, rest = divmod(values.parse_duration(text), _SECOND)
    if rest:
        raise MistakeError((), f"{quote(text)} is not in whole seconds", "Write it like 10s.")
    return seconds


def _parse_mac(text: str) -> int:
    """A customer's route may lead to a group, so only an interface's must be unicast."""
    if re.fullmatch(r"01:00:5e(:[0-9a-f]{2}){3}", text, re.IGNORECASE):
        return int(text.replace(":", ""), 16)
    return values.parse_mac(text)


def _parse_router(text: str) -> RouterId:
    if not (match := _ROUTER.fullmatch(text.strip())):
        raise MistakeError((), f"{quote(text)} is not a router", "Write it like 10.255.0.1 (PE1).")
    address, name = match.groups()
    return RouterId(values.parse_ipv4_address(address), name and values.parse_name(name))


def _write_router(router: RouterId) -> str:
    address = str(router.address)
    return address if router.name == address else f"{address} ({router.name})"


def _prefix(kind: type[IPv4Network | IPv6Network], example: str) -> Scalar:
    def parse(text: str) -> object:
        try:
            if isinstance(prefix := ip_network(text), kind):
                return prefix
        except ValueError:
            pass
        suggestion = f"Write it like {example}, with no bits set beyond its length."
        raise MistakeError((), f"{quote(text)} is not a prefix", suggestion)

    return Scalar(parse)


_NAME = Scalar(values.parse_name)
_BY_TYPE: Mapping[type, Scalar] = {
    bool: choice(_TRUTH, bool),
    int: _number(0, 2**32 - 1),
    str: _NAME,
    IPv4Address: Scalar(values.parse_ipv4_address),
    IPv6Address: Scalar(values.parse_address),
    IPv4Network: _prefix(IPv4Network, "192.0.2.0/24"),
    IPv6Network: _prefix(IPv6Network, "2001:db8::/32"),
    RouterId: Scalar(_parse_router, _write_router),
    Aii: Scalar(values.parse_aii),
    AiiPrefix: Scalar(values.parse_aii_prefix),
}
_BY_ENDING: Mapping[tuple[type, str], Scalar] = {
    (int, "interval_us"): Scalar(values.parse_duration, _write_time, range(1000, 10 * _SECOND + 1)),
    (int, "us"): Scalar(values.parse_duration, _write_time),
    (int, "s"): Scalar(_parse_seconds, "{}s".format, range(1, 2**16)),
    (int, "bandwidth"): Scalar(values.parse_bandwidth, lambda rate: _with_unit(rate, _RATE_UNITS)),
    (int, "mac"): Scalar(_parse_mac, values.format_mac),
    (int, "port"): _number(1, MAX_LINK_PORT),
    (int, "vlan"): _number(1, 4094),
    (int, "mtu"): _number(68, 2**16 - 1),
    (int, "metric"): _number(1, 2**24 - 1),
    (int, "multiplier"): _number(1, 255),
    (int, "label"): _number(FIRST_LABEL, LAST_LABEL),
    (int, "pw_id"): _number(1, 2**32 - 1),
    (int, "lsp_id"): _number(1, 2**32 - 1),
    (int, "tunnel_id"): _number(1, 2**16 - 1),
    (int, "vpn_id"): _number(1, 2**16 - 1),
    (int, "threshold"): _number(0, 10**20 - 1),
    (str, "password"): Scalar(str),
    (str, "description"): Scalar(str),
    (IPv4Address, "group"): Scalar(values.parse_group),
}


def scalar_of(kind: type, path: tuple[str, ...]) -> Scalar | None:
    """`path` has the names of the fields that lead to it. The innermost that says anything wins."""
    for name in reversed(path):
        for (its_kind, ending), scalar in _BY_ENDING.items():
            if kind is its_kind and re.search(f"(^|_){ending}s?$", name):
                return scalar
    return _BY_TYPE.get(kind)
