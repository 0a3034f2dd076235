"""p4c's own BMv2 test programs: each passes its STF script, or is refused by name.

P4C_SAMPLES names p4c's testdata/p4_16_samples. The scripts are read as p4c's runner reads them.
"""

import os
import re
import shutil
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest

from softswitch import Program, Switch, UnsupportedError
from softswitch.tables import Match

FOLDER = os.environ.get("P4C_SAMPLES")


def is_for_bmv2(script):
    source = script.with_suffix(".p4")
    return script.stem.endswith("-bmv2") or (source.exists() and "v1model.p4" in source.read_text())


SCRIPTS = sorted(filter(is_for_bmv2, Path(FOLDER).glob("*.stf"))) if FOLDER else []


def ending_in(suffix, names):
    [name] = [suffix] if suffix in names else [name for name in names if name.endswith(suffix)]
    return name


def key_part(text, match, slot):
    """A value in hexadecimal may have * for a digit that does not matter."""
    value = int(text.replace("*", "0"), 0)
    if match is Match.EXACT:
        return value
    ignored = int(re.sub("[^*]", "0", text).replace("*", "f"), 16)
    if match is Match.LPM:
        return value, slot.width - ignored.bit_length()
    return value, slot.ones & ~ignored


class Script:
    def __init__(self, switch):
        self.switch = switch
        self.sent, self.expected = defaultdict(list), defaultdict(list)
        self.ports = set()  # p4c's runner connects only those that the script names.
        self.nodes, self.groups = [], defaultdict(list)

    def run(self, text):
        for line in text.splitlines():
            if words := line.partition("#")[0].split():
                getattr(self, words[0])(*words[1:])

    def packet(self, port, *digits):
        self.ports.add(int(port))
        for out, frame in self.switch.process(int(port), bytes.fromhex("".join(digits)), 0):
            self.sent[out].append(frame.hex())

    def expect(self, port, *digits):
        self.ports.add(int(port))
        self.expected[int(port)].append("".join(digits).lower().replace("*", "."))

    def wait(self):
        """A library call is over when it returns."""

    def add(self, table_name, *words):
        tables = self.switch.program.tables
        table = tables[ending_in(table_name, tables)]
        pattern = r"(\d+ )?(.*?) ?([\w.]+)\((.*)\)"
        priority, fields, action_name, arguments = re.fullmatch(pattern, " ".join(words)).groups()
        fields = re.findall(r"(\S+):(\S+)", re.sub(r"\$(\d+)", r"[\1]", fields))
        given = {ending_in(name, [slot.name for slot in table.slots]): v for name, v in fields}
        parts = zip(table.matches, table.slots, strict=True)
        key = tuple(key_part(given[slot.name], match, slot) for match, slot in parts)
        action = table.actions[ending_in(action_name, table.actions)]
        values = dict(re.findall(r"(\w+):(\w+)", arguments))
        params = tuple(int(values[param.name], 0) for param in action.params)
        rank = int(priority) + 1 if table.has_priority else 0
        self.switch.insert(table.name, key, action.name, params, rank)

    def mc_mgrp_create(self, group):
        self.switch.set_group(int(group), [])

    def mc_node_create(self, rid, *ports):
        self.nodes.append([(int(port), int(rid)) for port in ports])

    def mc_node_associate(self, group, node):
        self.groups[group] += self.nodes[int(node)]
        self.switch.set_group(int(group), self.groups[group])


@pytest.mark.skipif(not FOLDER, reason="P4C_SAMPLES does not name p4c's p4_16_samples")
@pytest.mark.skipif(not shutil.which("p4c-bm2-ss"), reason="p4c-bm2-ss is not on PATH")
@pytest.mark.parametrize("path", SCRIPTS or [None], ids=lambda path: path and path.stem)
def test_a_sample_passes_or_is_refused(path, tmp_path, monkeypatch):
    source, output = path.with_suffix(".p4"), tmp_path / "sample.json"
    if "psa.p4" in source.read_text():
        pytest.skip("written for PSA, not v1model")
    compiled = subprocess.run(["p4c-bm2-ss", source, "-o", output], capture_output=True, text=True)
    if re.search("unknown extern function|does not match the expected model", compiled.stderr):
        pytest.skip("needs more than v1model")
    assert compiled.returncode == 0, compiled.stderr
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    try:
        script = Script(Switch(Program.load(output.read_bytes())))
    except UnsupportedError as error:
        pytest.skip(f"refused: {error.construct.partition(' (')[0]}")
    script.run(path.read_text())

    for port in script.ports:
        patterns, frames = script.expected[port], script.sent[port]
        if "" not in patterns:  # A bare `expect` takes anything.
            assert len(frames) == len(patterns), f"port {port}"
            for pattern, frame in zip(patterns, frames, strict=True):
                assert re.match(pattern, frame), f"port {port}"
