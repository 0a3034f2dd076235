"""The compiled programs that these tests run, and frames for them."""

from functools import cache
from pathlib import Path

from softswitch import Program

_PROGRAMS = Path(__file__).with_name("programs")
FORWARDER = _PROGRAMS / "forwarder.json"
CALCULATOR = _PROGRAMS / "calculator.json"
TAILGUARD = Path(__file__).parents[2] / "p4src/compiled/tailguard.json"


def p4info_text(path):
    return path.with_suffix(".p4info.txt").read_text()


@cache
def program(path):
    return Program.load(path.read_bytes(), p4info_text(path))


def ethernet(dst=0xAA, src=0xBB, ether_type=0x88B5, payload=bytes(46)):
    return dst.to_bytes(6) + src.to_bytes(6) + ether_type.to_bytes(2) + payload


def request(operation, a=0, b=0, result=0):
    return bytes([operation]) + a.to_bytes(8) + b.to_bytes(8) + result.to_bytes(16)
