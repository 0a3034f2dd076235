"""The `administrator:number` values that route targets and route distinguishers share.

RFC 4360 section 3 and RFC 4364 section 4.2 give the same three types the same 48-bit layouts.
"""

from ipaddress import IPv4Address

_TWO_OCTET_AS = 0
_IPV4_ADDRESS = 1
_FOUR_OCTET_AS = 2

NUMBER_BITS = {_TWO_OCTET_AS: 32, _IPV4_ADDRESS: 16, _FOUR_OCTET_AS: 16}


def pack_administered(administrator: int | IPv4Address, number: int) -> tuple[int, int]:
    """The type that suits `administrator`, and the value."""
    if isinstance(administrator, IPv4Address):
        kind = _IPV4_ADDRESS
    else:
        kind = _TWO_OCTET_AS if administrator <= 0xFFFF else _FOUR_OCTET_AS
    if number >> NUMBER_BITS[kind]:
        raise ValueError(f"{number} exceeds the {NUMBER_BITS[kind]} bits left by {administrator}")
    return kind, int(administrator) << NUMBER_BITS[kind] | number


def format_administered(kind: int, value: int) -> str:
    if kind not in NUMBER_BITS:
        return f"{kind}:{value:#014x}"
    administrator, number = divmod(value, 1 << NUMBER_BITS[kind])
    return f"{IPv4Address(administrator) if kind == _IPV4_ADDRESS else administrator}:{number}"
