import os
import subprocess
import sys
from pathlib import Path

import pytest

from tools.conformance import CHECKOUT, LISTS, ListError, faults, read_lists
from tools.marks import Mark

LIST = """
["1-2.1-a"]
level = "MUST"
summary = "Say a | b."
["1-2.1-b"]
level = "MUST NOT"
summary = "Shout."
["1-3-a"]
level = "MUST"
summary = "Fly."
not_applicable = "It has no wings."
["1-3-b"]
level = "MAY"
summary = "Sing."
"""
PYTEST_TESTS = """
import pytest

@pytest.mark.parametrize("n", [1, pytest.param(2, marks=pytest.mark.requirement("1-2.1-a"))])
def test_says(n): ...
"""
PTF_TESTS = """
@requirement("1-2.1-b")
class Whispers(RouterTest): ...
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.fixture
def checkout(tmp_path):
    write(tmp_path / LISTS / "rfc1.toml", LIST)
    write(tmp_path / "tests/test_speech.py", PYTEST_TESTS)
    write(tmp_path / "ptf-tests/features/voice.py", PTF_TESTS)
    return tmp_path


def tool(checkout, *options):
    command = [sys.executable, "-m", "tools.conformance", "--checkout", checkout, *options]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    result = subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True, text=True)
    return result.returncode, result.stderr


def test_the_page_follows_both_kinds_of_test_and_goes_stale_with_them(checkout):
    assert tool(checkout) == (0, "")
    page = (checkout / "docs/conformance.md").read_text().splitlines()
    assert "| [1](#rfc-1) | 2 | 1 | 0 | 1 |" in page
    assert page[-4:] == [
        r"| `1-2.1-a` | MUST | Say a \| b. | [test_says](../tests/test_speech.py) |",
        "| `1-2.1-b` | MUST NOT | Shout. | [Whispers](../ptf-tests/features/voice.py) |",
        "| `1-3-a` | MUST | Fly. | Not applicable: It has no wings. |",
        "| `1-3-b` | MAY | Sing. | No test |",
    ]
    assert tool(checkout, "--check") == (0, "")

    write(checkout / "tests/test_speech.py", PYTEST_TESTS.replace("test_says", "test_speaks"))
    assert tool(checkout, "--check") == (1, "docs/conformance.md is stale. Run: make conformance\n")


def test_an_unknown_id_and_a_bare_must_are_faults(checkout):
    assert list(faults(read_lists(checkout / LISTS), [Mark("1-9-z", "t.py", "test_x")])) == [
        "t.py: test_x names 1-9-z, which is not in docs/conformance/",
        "1-2.1-a is a MUST with neither a test nor a reason",
        "1-2.1-b is a MUST NOT with neither a test nor a reason",
    ]


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ('"MUST NOT"', '"MUSTNT"', "1-2.1-b: level"),
        ("not_applicable", "not_aplicable", "1-3-a: not_aplicable"),
        ('"1-3-b"', '"2-3-b"', '"2-3-b" is not'),
        ('"1-3-b"', '"1-3-a"', "twice"),
    ],
)
def test_a_malformed_list_is_refused(checkout, right, wrong, cause):
    write(checkout / LISTS / "rfc1.toml", LIST.replace(right, wrong))
    with pytest.raises(ListError, match=f"rfc1.toml: .*{cause}"):
        read_lists(checkout / LISTS)


def test_the_lists_hold_every_reference_requirement_at_its_level():
    """So that no line leaves the page, or turns from MUST to less, for want of a test."""
    reference = Path(__file__).with_name("reference_requirements.txt").read_text()
    wanted = dict(line.split(" ", 1) for line in reference.splitlines())
    listed = {name: line.level for name, line in read_lists(CHECKOUT / LISTS).items()}
    assert wanted
    assert {name: listed.get(name) for name in wanted} == wanted
