"""Running p4c, here a script in its place, and refusing a build that is older than its source."""

import os
import shutil
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tailguard.bundled_files import COMPILED_PIPELINE, P4_SOURCE, PTF_TESTS
from tailguard.cli import app
from tailguard.forwarding import compiler
from tailguard.forwarding.compiler import BMV2_JSON, P4INFO, compile_pipeline, require_current
from tailguard.forwarding.errors import PipelineError
from tailguard.simulation.devices.switches import load_program

FIGURE = "rfc8104-fig11"
P4C = f"""#!/bin/sh
[ "$1" = --version ] && echo "p4c-bm2-ss Version $VERSION (SHA: BUILD: Release)" && exit
cp '{COMPILED_PIPELINE / BMV2_JSON}' "$3"
cp '{COMPILED_PIPELINE / P4INFO}' "${{4#*=}}"
echo "${{4##*.}}"
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    script = tmp_path / "p4c-bm2-ss"
    script.write_text(P4C)
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return shutil.copytree(P4_SOURCE, tmp_path / "p4src")


@pytest.fixture
def build(source, tmp_path):
    compile_pipeline(source, tmp_path / "build")
    return tmp_path / "build"


def edit(source):
    with (source / "gate.p4").open("a") as file:
        file.write("const bit<8> MINE = 1;\n")


@pytest.mark.parametrize(("version", "suffix"), [("1.2.4.2", "txt"), ("1.2.5.16", "txtpb")])
def test_each_p4c_is_asked_for_the_p4info_by_the_name_that_it_wants(
    source, tmp_path, monkeypatch, version, suffix
):
    monkeypatch.setenv("VERSION", version)
    assert compile_pipeline(source, tmp_path / "build") == f"{suffix}\n"
    assert (tmp_path / "build" / P4INFO).read_text() == (COMPILED_PIPELINE / P4INFO).read_text()


@pytest.mark.parametrize(
    "command",
    [
        f"simulate {FIGURE}",
        f"verify {FIGURE}",
        f"view {FIGURE}",
        f"trace CE1 CE2 --network {FIGURE}",
        f"show bfd --network {FIGURE}",
        f"up {FIGURE} --lab stale-pipeline",
        f"run {FIGURE} --lab stale-pipeline",
        f"router {FIGURE} P1 --p4runtime unix:nothing",
    ],
)
def test_after_an_edit_every_command_says_to_compile(source, monkeypatch, command):
    monkeypatch.setattr(compiler, "P4_SOURCE", source)
    edit(source)
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 2
    assert "Run `make p4`" in " ".join(result.stderr.split())


def test_the_ptf_tests_and_a_lessons_build_do_likewise(source, build):
    require_current(build)
    edit(source)
    with pytest.raises(PipelineError, match=r"p4src has changed.*tailguard lesson check"):
        require_current(build)
    command = [sys.executable, PTF_TESTS / "run.py", "--pipeline", build]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith(f"{source} has changed")


def test_a_lab_that_is_up_can_still_be_traced(source, build):
    edit(source)
    assert load_program(build, is_running=True).tables


def test_a_build_that_was_kept_or_made_by_hand_is_the_users_own_business(source, build, tmp_path):
    edit(source)
    require_current(shutil.copytree(build, tmp_path / "before"))
    require_current(shutil.copytree(build, tmp_path / "elsewhere/build"))
    (build / BMV2_JSON).write_text("{}")
    require_current(build)
