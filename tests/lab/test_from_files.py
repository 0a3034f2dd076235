"""RFC 8104 figure 11, where each controller is given nothing but its own file."""

import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lab.helpers import errors, wait_for_paths
from tailguard.cli import app
from tailguard.lab.lifecycle import running_lab
from tailguard.network.loader import load, locate

pytestmark = pytest.mark.lab

# Ticks come from the controllers here, and so without real-time priority.
TIMERS = "bfd: {interval: 300ms}\nconvergence: 4s\n"


@pytest.fixture
def controllers_run_from_files(tmp_path, monkeypatch):
    popen = subprocess.Popen

    def with_our_supervisor(command, **options):
        ours = {"tailguard.lab.supervision.supervisor": "lab.from_files"}
        return popen([ours.get(word, word) for word in command], **options)

    monkeypatch.setattr(subprocess, "Popen", with_our_supervisor)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent.parent), prepend=":")
    monkeypatch.setenv("NODE_FILES", str(tmp_path))


@pytest.mark.usefixtures("controllers_run_from_files")
def test_figure_11_repairs_a_failure_of_pe2(target, lab_name, tmp_path):
    file = tmp_path / "network.yaml"
    file.write_text(locate("rfc8104-fig11").read_text() + TIMERS)
    network = load(file)
    nodes = [*network.routers, *network.customers]
    for node in nodes:
        printed = CliRunner().invoke(app, ["config", str(file), node])
        (tmp_path / f"{node}.yaml").write_text(printed.stdout)

    with running_lab(network, target, name=lab_name) as lab:
        for node in nodes:
            command = Path(f"/proc/{lab.node(node).controller.process.pid}/cmdline").read_text()
            assert f"router\0--config\0{tmp_path}/{node}.yaml\0" in command
        wait_for_paths(lab, "CE1 PE1 P1 P3 PE2 CE2", "CE2 PE2 P3 P1 PE1 CE1")
        lab.fail("node:PE2")
        wait_for_paths(lab, "CE1 PE1 P1 P3 P4 PE4 CE2")  # By P3's bypass to the protector.
        wait_for_paths(lab, "CE1 PE3 P2 PE4 CE2", "CE2 PE4 P2 PE3 CE1")
        assert errors(lab) == []
