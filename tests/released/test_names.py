"""Every name that a release gave to users' programs is still there.

Each folder here is a release. A line of its `names.txt` is one of:

    command tailguard lesson check --json        an option of a command
    json show bfd .peer                          a field that the command prints with --json
    p4 tables IngressPipe.labels.own_space label an entity of P4Info, or its key or parameter
    python tailguard.load(0, source)             a name, or an argument and its position
"""

import inspect
import json
import pkgutil
import re
from functools import cache
from pathlib import Path

import pytest
import typer
from finsy.proto import p4i
from google.protobuf import text_format
from typer.testing import CliRunner

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli import app

HERE = Path(__file__).parent
LINES = sorted({line for f in HERE.glob("*/names.txt") for line in f.read_text().splitlines()})

FIGURE_11 = "rfc8104-fig11"
RUNS = {
    "check": [FIGURE_11],
    "lesson list": [""],
    "show aii": ["--network rfc7267-dynamic"],
    "show bgp": ["--network rfc7267-dynamic"],
    "show mldp": ["--network rfc7715-fig4"],
    "show rsvp": ["--network rfc8400-fig3"],
    "simulate": [f"{FIGURE_11} --fail node:PE2"],
    "verify": [f"{FIGURE_11} --fail node:PE2 --jobs 1"],
}
"""The arguments with which a command prints its fields, where figure 11 alone is not enough."""


def has_option(line):
    _, *path, option = line.split()
    command = typer.main.get_command(app)
    for word in path:
        if (command := getattr(command, "commands", {}).get(word)) is None:
            return False
    return any(option in (*each.opts, *each.secondary_opts) for each in command.params)


def fields_in(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from fields_in(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from fields_in(item, f"{prefix}.{key}")


@cache
def printed_fields(command):
    fields = set()
    for arguments in RUNS.get(command, [f"--network {FIGURE_11}"]):
        words = f"{command} {arguments} --json".split()
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        fields.update(fields_in(json.loads(result.stdout)))
    return fields


def has_field(line):
    command, _, field = line.rpartition(" ")
    return field in printed_fields(command)


@cache
def p4info():
    text = (COMPILED_PIPELINE / "tailguard.p4info.txt").read_text()
    return text_format.Parse(text, p4i.P4Info(), allow_unknown_field=True)


def has_p4_name(line):
    kind, name, *member = line.split()
    for entity in getattr(p4info(), kind):
        if entity.preamble.name == name:
            members = [*getattr(entity, "params", ()), *getattr(entity, "match_fields", ())]
            return set(member) <= {each.name for each in members}
    return False


def has_python_name(line):
    name, position, argument = re.fullmatch(r"([\w.]+)(?:\((\d+|\*), (\w+)\))?", line).groups()
    try:
        found = pkgutil.resolve_name(name)
    except (AttributeError, ImportError):
        return False
    return argument is None or takes(found, position, argument)


def takes(function, position, argument):
    parameters = inspect.signature(function).parameters
    if argument not in parameters:
        return False
    kind = parameters[argument].kind
    if position == "*":
        return kind in (kind.KEYWORD_ONLY, kind.POSITIONAL_OR_KEYWORD)
    in_place = list(parameters).index(argument) == int(position)
    return in_place and kind in (kind.POSITIONAL_OR_KEYWORD, kind.VAR_POSITIONAL)


CHECKS = {"command": has_option, "json": has_field, "p4": has_p4_name, "python": has_python_name}


def holds(line):
    kind, _, rest = line.partition(" ")
    return CHECKS[kind](rest)


def subject(line):
    """One test for each kind of line, and for each command whose JSON has to be made."""
    return line.rpartition(" ")[0] if line.startswith("json ") else line.split()[0]


@pytest.mark.parametrize("about", sorted(set(map(subject, LINES))))
def test_every_released_name_is_there(about):
    assert [line for line in LINES if subject(line) == about and not holds(line)] == []


def test_no_released_function_requires_a_new_argument():
    released = {}
    for line in LINES:
        if match := re.fullmatch(r"python ([\w.]+)\(.+, (\w+)\)", line):
            released.setdefault(match[1], set()).add(match[2])
    assert released
    assert [
        (name, each.name)
        for name, arguments in released.items()
        for each in inspect.signature(pkgutil.resolve_name(name)).parameters.values()
        if each.name not in arguments
        and each.default is each.empty
        and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ] == []


@pytest.mark.parametrize(
    "line",
    [
        "command tailguard check --against",
        "command tailguard lesson forget --json",
        "json check .routers.mac",
        "p4 tables own_space",
        "p4 tables IngressPipe.labels.own_space space",
        "p4 actions IngressPipe.labels.forward label",
        "python tailguard.Simulation.forget",
        "python tailguard.forget.load",
        "python tailguard.parse(0, name)",
        "python tailguard.parse(*, source)",
        "python tailguard.verify(2, seed)",
    ],
)
def test_a_name_that_is_not_there_is_noticed(line):
    assert not holds(line)
