"""`_jump` and `_jump_if_zero`, as BMv2's JSON_format.md defines them."""

import json
from functools import cache

import pytest

from softswitch import Program, Switch, UnsupportedError
from softswitch.translate import translate

from .samples import CALCULATOR, request

A, B, RESULT = ({"type": "field", "value": ["request", name]} for name in ("a", "b", "result"))


def number(value):
    return {"type": "hexstr", "value": hex(value)}


def add(target, amount):
    total = {"type": "expression", "value": {"op": "+", "left": target, "right": amount}}
    return {"op": "assign", "parameters": [target, total]}


def jump(target, if_zero=None):
    if if_zero is None:
        return {"op": "_jump", "parameters": [number(target)]}
    return {"op": "_jump_if_zero", "parameters": [if_zero, number(target)]}


def only_doing(control, primitives):
    """The calculator, with one action as the whole of one control, and nothing in the other."""
    root = json.loads(CALCULATOR.read_bytes())
    for pipeline in root["pipelines"]:
        pipeline["init_table"] = None
        if pipeline["name"] == control:
            table = next(table for table in pipeline["tables"] if not table["key"])
            pipeline["init_table"] = table["name"]
            table["next_tables"] = dict.fromkeys(table["next_tables"])
            [action] = (a for a in root["actions"] if a["id"] in table["action_ids"])
            action["primitives"] = primitives
    return json.dumps(root).encode()


@cache
def multiplier(control):
    """Adds b to the result a times. A jump past the end ends the action."""
    loop = [
        jump(99, if_zero=A),
        add(RESULT, B),
        add(A, number(-1)),
        jump(0),
        add(RESULT, number(1)),
    ]
    return Switch(Program.load(only_doing(control, loop)))


@pytest.mark.parametrize("turns", [0, 1, 7, 2**20])
def test_a_loop_runs_until_its_condition_is_zero(turns):
    sent = multiplier("ingress").process(1, request(0, turns, 3), 0)
    assert sent == [(0, request(0, 0, 3, result=3 * turns))]


@pytest.mark.parametrize("control", ["ingress", "egress"])
def test_a_loop_that_runs_away_drops_its_packet_and_no_other(control):
    assert multiplier(control).process(1, request(0, 2**63, 3), 0) == []
    assert multiplier(control).process(1, request(0, 2, 3), 0) == [(0, request(0, 0, 3, 6))]


def test_a_jump_to_a_computed_place_is_refused():
    with pytest.raises(UnsupportedError, match="a jump's target that is not a constant"):
        translate(only_doing("ingress", [{"op": "_jump", "parameters": [A]}]))
