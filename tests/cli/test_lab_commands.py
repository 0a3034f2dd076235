"""What the lab's commands do before there is a lab."""

import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tailguard.cli import app
from tailguard.lab.system import machine

ABSENT = ("--lab", f"absent-{os.getpid()}")


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_command_starts_without_its_slow_imports():
    script = "import sys, tailguard.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "tailguard.cli.run" in loaded.stdout.split()
    slow = {"finsy", "grpc", "mininet", "networkx", "pydantic", "pyroute2", "softswitch"}
    assert slow.isdisjoint(loaded.stdout.split())


def test_the_shell_completes_a_bundled_topology():
    environment = {
        "_TAILGUARD_COMPLETE": "complete_bash",
        "COMP_WORDS": "tailguard up rfc8104-fig1",
        "COMP_CWORD": "2",
    }
    offered = CliRunner().invoke(app, env=environment, prog_name="tailguard").stdout.split()
    assert "rfc8104-fig11" in offered
    assert "rfc8400-fig1" not in offered


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("run", "rfc8104-fig1l"), "rfc8104-fig1"),
        (("run", "rfc8104-fig11", "--fail", "node:PE22"), "PE2"),
        (("run", "rfc8104-fig11", "--carrier"), "Add --fail"),
        (("up", "rfc8104-fig11", "--lab", "../etc"), "letters, digits"),
        (("up", "rfc8104-fig11", "--pipeline", "/"), "p4c's output"),
        (("router", "rfc8104-fig11", "PE9", "--p4runtime", "unix:/nowhere"), "It has PE1"),
    ],
)
def test_bad_arguments_exit_with_2_and_advice(arguments, advice):
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert advice in result.stderr


@pytest.mark.parametrize("arguments", [("status", "--json"), ("fail", "node:A"), ("show", "bfd")])
def test_a_command_that_needs_a_lab_says_how_to_start_one(arguments):
    result = invoke(*arguments, *ABSENT)
    assert (result.exit_code, result.stdout) == (3, "")
    assert "tailguard up NETWORK --lab absent" in result.stderr


def test_down_without_a_lab_succeeds():
    assert invoke("down", *ABSENT).exit_code == 0


def test_without_root_the_simulation_is_offered(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    result = invoke("up", "rfc8104-fig11", *ABSENT)
    assert result.exit_code == 3
    assert "sudo" in result.stderr
    assert "tailguard simulate" in result.stderr


def test_a_bare_machine_is_told_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    assert "apt install mininet" in invoke("up", "rfc8104-fig11", *ABSENT).stderr

    result = invoke("doctor", "--json")
    found = json.loads(result.stdout)
    lacking = {check["item"] for check in found["checks"] if not check["present"]}
    assert (result.exit_code, found["lab"], found["default_target"]) == (3, False, "embedded")
    assert {machine.mnexec().item, machine.compiler().item} <= lacking
