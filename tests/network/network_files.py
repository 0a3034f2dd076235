"""A small network that tests add to, and a way to look at a refusal."""

from textwrap import dedent

import pytest

from tailguard.network.errors import NetworkFileError
from tailguard.network.loader import parse

ROUTERS = ["PE1", "PE2", "PE3", "PE4", "S1", "S2", "S3", "S4"]
CUSTOMERS = ["A", "B", "C"]
CIRCUITS = ["A, PE1", "A, PE3", "B, PE2", "B, PE4", "C, PE2", "C, PE4", "C, PE1"]


def network_text(rest="", links=(), **options):
    """`options` are by node name. `rest` comes first, so that its lines count from 1."""
    lines = [dedent(rest).strip("\n")]
    for key, names in (("routers", ROUTERS), ("customers", CUSTOMERS)):
        lines += f"{key}:", *(f"  {name}: {options.get(name, '')}" for name in names)
    lines += "links:", *(f"  - [{ends}]" for ends in CIRCUITS), *(f"  - {link}" for link in links)
    return "\n".join(lines)


def network(rest="", links=(), **options):
    return parse(network_text(rest, links, **options))


def refusal(text):
    with pytest.raises(NetworkFileError) as caught:
        parse(text)
    assert caught.value.suggestion
    return caught.value


def assert_refused(text, words):
    """The fault must be reported on the line that ends in `# <-`."""
    error = refusal(text)
    assert words in str(error)
    assert text.splitlines()[error.line - 1].endswith("# <-"), error
