"""Broken pipelines and broken frames. test_sanitizers.py runs these again under ASan and UBSan.

FUZZ_SCALE=20 does twenty times as many.
"""

import json
import os
import random
import re
from contextlib import suppress

import pytest

from softswitch import Program, ProgramError, Switch
from softswitch.translate import translate

from .samples import CALCULATOR, FORWARDER, TAILGUARD, ethernet, program, request
from .traffic import WIRES, Traffic

SCALE = int(os.environ.get("FUZZ_SCALE", 1))
MAX_FRAME = 65535
CODE = '*/ "); abort(); //\n#include "evil"'
VALUES = [CODE, "", "0x" + "f" * 80, "-0x1", None, True, [], {}, 1.5, float("inf")]
VALUES += [-1, 0, 1, 7, 64, 65, 128, 129, 2**16, 2**31, 2**64]


def places(node):
    """Every (container, key) in the JSON."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def mutants(path, count):
    """The program with one value changed: to a hostile one, or to one from a like place."""
    rng, root = random.Random(path.name), json.loads(path.read_bytes())
    everywhere = list(places(root))
    for _ in range(count):
        node, key = rng.choice(everywhere)
        original = node[key]
        alike = [other[name] for other, name in everywhere if name == key]
        node[key] = json.loads(json.dumps(rng.choice(rng.choice((VALUES, alike)))))
        yield json.dumps(root).encode()
        node[key] = original


@pytest.mark.parametrize("path", [CALCULATOR, FORWARDER, TAILGUARD], ids=lambda path: path.stem)
def test_no_name_reaches_the_c(path):
    # Qualified names are the program's own, and so are those that p4c makes up.
    own_name = r'"(\w+\.[\w.]+|(?:tbl|node|tmp|calc)_\w+|\w+_[ht]|scalars\w*|ethernet|dst|src)"'
    hostile, renamed = re.subn(own_name, lambda m: json.dumps(m[1] + CODE), path.read_text())
    assert renamed > 50
    assert translate(hostile.encode()).source == translate(path.read_bytes()).source


@pytest.mark.parametrize("path", [CALCULATOR, FORWARDER], ids=lambda path: path.stem)
def test_a_mutant_is_refused_or_becomes_c_with_nothing_foreign_in_it(path):
    refused = 0
    for mutant in mutants(path, 150 * SCALE):
        try:
            source = translate(mutant).source
        except ProgramError:
            refused += 1
        else:
            assert not re.search(r"evil|abort|\b(None|True|False|inf)\b|\d\.\d", source)
    assert 0 < refused < 150 * SCALE


@pytest.mark.timeout(300 * SCALE)
@pytest.mark.parametrize("path", [CALCULATOR, FORWARDER], ids=lambda path: path.stem)
def test_a_mutant_that_is_accepted_builds_and_runs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    frames = [request(operation, 2**64 - 1, 3) + b"\x50" * 9 for operation in range(256)]
    frames += [frames[0][:size] for size in range(40)] + [ethernet(ether_type=0xF1F1)]
    seen, ran = {translate(path.read_bytes()).source}, 0
    for mutant in mutants(path, 1000 * SCALE):
        with suppress(ProgramError):
            if (source := translate(mutant).source) not in seen:
                seen.add(source)
                switch = Switch(Program.load(mutant))
                for frame in frames:
                    assert all(len(sent) <= MAX_FRAME for _, sent in switch.process(1, frame, 0))
                if (ran := ran + 1) == SCALE:
                    return
    pytest.fail("too few mutants were accepted")


@pytest.mark.parametrize(
    "text",
    [b"", b"\xff\xfe\xfd", b"null", b"[]", b"{}", b"[" * 100_000, b"9" * 5000, b" " * 2**25 + b"1"],
    ids=lambda text: repr(text[:4]),
)
def test_what_is_no_pipeline_is_refused(text):
    with pytest.raises(ProgramError):
        translate(text)


def test_a_control_that_loops_is_refused():
    root = json.loads(FORWARDER.read_bytes())
    ingress = root["pipelines"][0]
    last = ingress["tables"][-1]
    last["next_tables"] = dict.fromkeys(last["next_tables"], ingress["init_table"])
    with pytest.raises(ProgramError, match="a control loops"):
        translate(json.dumps(root).encode())


@pytest.mark.parametrize("seed", range(3 * SCALE))
def test_every_truncated_or_oversized_frame_leaves_whole_or_not_at_all(seed):
    traffic, switch = Traffic(seed), Switch(program(TAILGUARD))
    for entry in traffic.entries(switch.program):
        switch.insert(*entry)
    for group in traffic.groups():
        switch.set_group(*group)
    tail = b"the end of the frame"
    long_ones = 0
    for _ in range(300):
        port, out_port, frame = traffic.arrival()
        frame = frame if port in WIRES else out_port.to_bytes(2) + frame
        for size in range(min(len(frame), 100)):
            switch.process(port, frame[:size], 0)
        for size in 1514, 9000, MAX_FRAME - 4, MAX_FRAME:
            for _, sent in switch.process(port, frame.ljust(size - len(tail)) + tail, 0):
                assert sent.endswith(tail) and len(sent) <= MAX_FRAME
                long_ones += 1
        assert switch.process(port, frame.ljust(MAX_FRAME + 1), 0) == []
    assert long_ones
