"""The wheel, unpacked away from the checkout, has all that the commands need."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    [wheel] = WheelBuilder(str(CHECKOUT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    path = os.pathsep.join([str(folder / "site"), sysconfig.get_path("purelib")])

    def run(*arguments, **environment):
        # With -S, the editable install's .pth file cannot lead back to the checkout.
        command = [sys.executable, "-S", *arguments]
        environment = os.environ | {"PYTHONPATH": path} | environment
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    return run


TAILGUARD = ("-c", "from tailguard.cli import main; main()")


def test_a_bundled_topology_is_repaired(python):
    result = python(*TAILGUARD, "simulate", "rfc8104-fig11", "--fail", "node:PE2", "--json")
    assert result.returncode == 0, result.stderr
    flow = json.loads(result.stdout)["flows"][0]
    assert flow["path_repair"] == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


def test_the_p4_and_its_tests_come_along(python):
    found = python("-c", "from tailguard.bundled_files import *; print(P4_SOURCE, PTF_TESTS)")
    source, tests = map(Path, found.stdout.split())
    assert not source.is_relative_to(CHECKOUT)
    assert (source / "tailguard.p4").is_file()
    assert (tests / "requirements.lock").is_file()
    assert (tests / "features/label_spaces.py").is_file()


def test_without_a_compiler_the_message_says_what_to_install(python):
    result = python(*TAILGUARD, "simulate", "rfc8104-fig11", CC="no-such-compiler")
    assert result.returncode == 3
    assert "apt install gcc" in result.stderr
    assert "Traceback" not in result.stderr
