"""A value and its octets, as written out from an RFC's figure."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

import pytest

A, B, C = (IPv4Address(f"192.0.2.{host}") for host in (1, 2, 3))
A6, B6 = IPv6Address("2001:db8::1"), IPv6Address("2001:db8::2")
A6_HEX = "20010db8 00000000 00000000 00000001"
B6_HEX = "20010db8 00000000 00000000 00000002"


@dataclass
class Vector:
    name: str
    value: object
    hex: str
    requirements: str = ""

    @property
    def octets(self):
        return bytes.fromhex(self.hex)


def each(vectors):
    """Runs a test once for each vector, marked with the requirements that it shows."""
    cases = []
    for vector in vectors:
        ids = vector.requirements.split()
        marks = [pytest.mark.requirement(*ids)] if ids else []
        cases.append(pytest.param(vector, id=vector.name, marks=marks))
    return pytest.mark.parametrize("vector", cases)
