"""Users' copies of a release's topologies and lessons still work. Never edit the copies here."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from bench import Bench
from tailguard.cli import app
from tailguard.network.loader import bundled_names, load

HERE = Path(__file__).parent


def each(pattern):
    paths = sorted(HERE.glob(pattern))
    assert paths
    return [pytest.param(path, id=str(path.relative_to(HERE))) for path in paths]


def lesson(*arguments):
    result = CliRunner().invoke(app, ["lesson", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("path", each("*/topologies/*.yaml"))
def test_a_topology_keeps_its_name_and_carries_its_flows(path):
    assert path.stem in bundled_names()
    bench = Bench.start(path)
    assert bench.flows
    assert bench.undelivered() == []


@pytest.mark.parametrize("source", each("*/lessons/*"))
def test_a_lesson_is_handed_out_and_its_solution_passes(source, tmp_path):
    assert source.name in lesson("list", "--json")
    lesson("start", source, tmp_path / "start")
    assert load(tmp_path / "start/network.yaml").routers
    lesson("start", source, tmp_path / "solved", "--solution")
    if (source / "solution.yaml").exists():  # The P4 lesson has none, and its check needs p4c.
        lesson("check", tmp_path / "solved")
