"""However a file is mangled, it loads whole or is refused with a line and a suggestion."""

import os
import random
import re

import pytest

from tailguard.bundled_files import TOPOLOGIES
from tailguard.network.compiler import node_configs
from tailguard.network.errors import NetworkFileError
from tailguard.network.loader import parse
from tailguard.network.summary import summarize

ROUNDS = 40 * int(os.environ.get("FUZZ_SCALE", 1))
FILES = sorted(TOPOLOGIES.glob("*.yaml"))
ODD = ["", "~", "[]", "{}", "[[]]", "{a: b}", "-1", "0", "1e999", ".nan", "9" * 5000, "*x", "off"]
ODD += ["@", "A@", "::", "0.0.0.0", "255.255.255.255", "0ms", "99999999h", "²", "!!binary x"]


def mutants(text, rng):
    text = re.sub(r"#.*", "", text)
    words = list(re.finditer(r"[\w./]+|\[[^][]*\]|\{[^{}]*\}", text))
    words += re.finditer(r"\w+", text)
    for _ in range(ROUNDS):
        old = rng.choice(words)
        new = rng.choice((rng.choice(ODD), rng.choice(words)[0], rng.choice(words)[0]))
        yield text[: old.start()] + new + text[old.end() :]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_mutant_loads_or_is_refused(path):
    refused = 0
    for text in mutants(path.read_text(), random.Random(path.name)):
        try:
            network = parse(text)
        except NetworkFileError as error:
            assert 1 <= error.line <= text.count("\n") + 1 and error.suggestion, text
            refused += 1
        else:
            assert node_configs(network).keys() == {*network.routers, *network.customers}
            summarize(network)
    assert refused > ROUNDS / 2
