"""Figure 11 with PE2 gone, and P4 too, which is on the bypass that protects it."""

import json

import pytest

import tailguard
from bench import Bench
from simulation.test_commands import FIGURE_11, document
from simulation.test_commands import tailguard as command
from tailguard.network.failures import FailureError
from tailguard.network.loader import locate
from tailguard.simulation import SimulationError

BOTH = "node:PE2+node:P4"
REPEATED = "--fail", "node:PE2", "--fail", "node:P4"
SPARE_PATH = ["CE1", "PE3", "P2", "PE4", "CE2"]


def test_simulate_makes_every_failure_that_it_is_given():
    report = document("simulate", FIGURE_11, *REPEATED)
    assert report["failure"] == BOTH
    assert report["flows"][0]["path_repair"] == SPARE_PATH  # Either alone leaves it on PE1.
    assert tailguard.simulate(FIGURE_11, ["node:PE2", "node:P4"]).to_json() == report


@pytest.mark.parametrize("options", [REPEATED, ("--fail", BOTH)])
def test_trace_finds_the_bypass_cut(options):
    found = document("trace", "CE1", "CE2", "--network", FIGURE_11, *options, status=1)
    last = found["hops"][-1]
    assert (last["node"], [(s["to"], s["lost"]) for s in last["sent"]]) == ("P3", [("P4", True)])


def test_show_has_both_in_force():
    rows = document("show", "bfd", "P3", "--network", FIGURE_11, *REPEATED)
    assert {row["peer"] for row in rows if row["state"] != "up"} == {"PE2", "P4"}


def test_the_page_of_a_report_has_both_in_one_episode(tmp_path):
    command("simulate", FIGURE_11, *REPEATED, "--html", tmp_path / "page.html")
    assert "PE2 fails, P4 fails" in (tmp_path / "page.html").read_text()


def test_verify_tries_each_item_by_itself():
    found = tailguard.verify(FIGURE_11, [BOTH, "node:PE2"], jobs=1)
    repaired = {r.failure: r.verdict == "repaired" for r in found.results if r.flow.sender == "CE1"}
    assert repaired == {BOTH: False, "node:PE2": True}


def test_one_part_is_restored_and_the_other_stays():
    bench = Bench.start(FIGURE_11)
    bench.fail("node:PE2+link:P3:PE2+node:P4")
    bench.restore(["node:P4", "link:PE2:P3"])
    assert list(bench.failures) == ["node:PE2"]
    assert (bench.wire("P3", "PE2").cuts, bench.wire("P3", "P4").cuts) == (1, 0)


def test_nothing_is_done_unless_every_part_can_be():
    bench = Bench(FIGURE_11)
    bench.fail("node:PE2")
    with pytest.raises(SimulationError, match="node:PE2 has failed already"):
        bench.fail("node:P4+node:PE2")
    with pytest.raises(SimulationError, match="node:P4 has not failed"):
        bench.restore(BOTH)
    with pytest.raises(FailureError, match="no router named 'P9'"):
        bench.fail("node:P4+node:P9")
    assert list(bench.failures) == ["node:PE2"]
    assert (bench.wire("P3", "PE2").cuts, bench.wire("P3", "P4").cuts) == (1, 0)


@pytest.mark.parametrize("fail", [BOTH, ["node:PE2", "node:P4"]])
def test_a_lesson_may_fail_several(tmp_path, fail):
    (tmp_path / "network.yaml").write_text(locate(FIGURE_11).read_text())
    (tmp_path / "lesson.toml").write_text(f"""
        format = 1
        title = "Two at once"
        [[goal]]
        title = "The spare pseudowire takes over"
        hint = "None is needed."
        from = "CE1"
        to = "CE2"
        fail = {json.dumps(fail)}
        repair_through = ["PE3"]
    """)
    assert document("lesson", "check", tmp_path)["passed"]
