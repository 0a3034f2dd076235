"""P4's operators, parser and externs, against the language's specification and other libraries."""

import random
import zlib
from itertools import product

import pytest
from dpkt import in_cksum

from softswitch import Switch

from .samples import CALCULATOR, program, request

TOP = 2**64 - 1
EDGES = [0, 1, 63, 64, 127, 128, 255, 2**12, 2**63 - 1, 2**63, TOP]
OPERANDS = [*EDGES, *(random.Random(seed).getrandbits(64) for seed in range(10))]
CRC16, EXCHANGE, RANDOM, LOOP, EXIT, DROP_IN_EGRESS = 13, 16, 17, 18, 19, 20
PARSE, PUSH, POP = 0x80, 0x81, 0x82
TOO_SHORT, STACK_OUT_OF_BOUNDS, BAD_CHECKSUM = 1, 2, 3


def signed(value, width=64):
    return (value + 2 ** (width - 1)) % 2**width - 2 ** (width - 1)


OPERATIONS = {
    "+": (0, lambda a, b: (a + b) & TOP),
    "-": (1, lambda a, b: (a - b) & TOP),
    "*": (2, lambda a, b: a * b & TOP),
    "<<": (3, lambda a, b: a << b % 256 & TOP),
    ">>": (4, lambda a, b: a >> b % 256),
    "signed >>": (5, lambda a, b: signed(a) >> b % 256 & TOP),
    "|+|": (6, lambda a, b: min(a + b, TOP)),
    "|-|": (7, lambda a, b: max(a - b, 0)),
    "signed |+|": (8, lambda a, b: max(-(2**63), min(signed(a) + signed(b), 2**63 - 1)) & TOP),
    "signed < and ?:": (9, lambda a, b: min(a, b, key=signed)),
    "slices": (10, lambda a, b: ~a & TOP & ~(2**28 - 1 << 13) | b % 2**28 << 13),
    "++ and 128 bits": (11, lambda a, b: ((a << 64 | b) + (b << 64 | a)) % 2**128),
    "casts": (12, lambda a, b: signed(a, 13) & TOP),
    "crc32": (14, lambda a, b: 7 + zlib.crc32((a << 16 | b % 4096 << 4).to_bytes(10)) % 1000003),
    "csum16": (15, lambda a, b: in_cksum((a << 8 | b % 256).to_bytes(9))),
}


@pytest.fixture
def switch():
    return Switch(program(CALCULATOR))


def ask(switch, operation, a=0, b=0, rest=b""):
    """The result, and what follows it."""
    [(port, answer)] = switch.process(3, request(operation, a, b) + rest, 0)
    assert port == 3
    return int.from_bytes(answer[17:33]), answer[33:]


def items(*values):
    """A header stack whose final element is marked as the last."""
    return b"".join((v << 1 | (v == values[-1])).to_bytes(2) for v in values)


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operator_agrees_with_unbounded_integers(switch, name):
    operation, expected = OPERATIONS[name]
    for a, b in product(OPERANDS, repeat=2):
        assert ask(switch, operation, a, b)[0] == expected(a, b), (a, b)


def test_crc16_gives_the_published_check_value(switch):
    # CRC-16/ARC starts from zero, so leading zeros change nothing.
    assert ask(switch, CRC16, ord("1"), int.from_bytes(b"23456789"))[0] == 0xBB3D


def test_a_register_remembers_and_ignores_an_index_past_its_end(switch):
    exchanges = [(3, TOP), (3, 5), (4, 6), (4, 7), (0, 8)]
    assert [ask(switch, EXCHANGE, *pair)[0] for pair in exchanges] == [0, TOP, 0, 0, 0]
    assert switch.read_register("In.memory", 3) == 5


def test_random_covers_its_range_and_repeats_for_a_seed():
    def draws(seed, low, high):
        switch = Switch(program(CALCULATOR), seed)
        return [ask(switch, RANDOM, low, high)[0] for _ in range(200)]

    assert set(draws(1, 10, 14)) == {10, 11, 12, 13, 14}
    assert draws(1, 0, TOP) == draws(1, 0, TOP) != draws(2, 0, TOP)


def test_recirculation_keeps_only_the_listed_fields(switch):
    passes, forgotten, recirculated = 5, 1, 4
    result = passes << 16 | forgotten << 8 | recirculated
    assert ask(switch, LOOP, passes, rest=b"rest") == (result, b"rest")


def test_an_endless_recirculation_is_dropped(switch):
    assert switch.process(3, request(LOOP, TOP), 0) == []


def test_exit_skips_the_rest_of_ingress(switch):
    frame = request(EXIT, result=99)
    assert switch.process(3, frame, 0) == [(3, frame)]


def test_egress_can_drop(switch):
    assert switch.process(3, request(DROP_IN_EGRESS), 0) == []


@pytest.mark.parametrize(
    ("rest", "error"),
    [
        (items(1, 2, 3) + b"\0", 0),
        (items(1, 2, 3, 4) + b"\0", STACK_OUT_OF_BOUNDS),
        (items(1, 2)[:3], TOO_SHORT),
        (items(1), TOO_SHORT),  # For the lookahead.
        (items(1) + b"\x50", TOO_SHORT),
    ],
)
def test_a_parser_error_reaches_ingress_and_the_frame_goes_on_whole(switch, rest, error):
    assert ask(switch, PARSE, rest=rest) == (error, rest)


@pytest.mark.parametrize("size", [0, 1, 32])
def test_a_frame_shorter_than_any_header_goes_on_whole(switch, size):
    assert switch.process(3, b"\x01" * size, 0) == [(3, b"\x01" * size)]


def test_push_front_shifts_the_last_element_out(switch):
    pushed = (7 << 13 | 9 << 1).to_bytes(2)
    assert ask(switch, PUSH, 9, rest=items(1, 2) + b"\0")[1] == pushed + items(1, 2) + b"\0"
    assert ask(switch, PUSH, 9, rest=items(1, 2, 3) + b"\0")[1] == pushed + b"\0\x02\0\x04\0"


def test_pop_front_takes_no_more_than_there_is(switch):
    assert ask(switch, POP, rest=items(1, 2, 3) + b"\0")[1] == items(3) + b"\0"
    assert ask(switch, POP, rest=items(1) + b"\0")[1] == b"\0"


def test_a_checksum_is_verified_and_updated_only_on_its_condition(switch):
    enabled, disabled = items(1) + b"\x51abc", items(1) + b"\x50abc"
    right, wrong = in_cksum(b"\x51abc").to_bytes(2), b"\0\0"
    assert ask(switch, PARSE, rest=enabled + right) == (0, enabled + right)
    assert ask(switch, PARSE, rest=enabled + wrong) == (BAD_CHECKSUM, enabled + right)
    assert ask(switch, PARSE, rest=disabled + wrong) == (0, disabled + wrong)
