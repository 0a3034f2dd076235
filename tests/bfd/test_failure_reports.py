"""A failure that the pipeline finds reaches the controller, at any timers and across restarts."""

from itertools import pairwise
from pathlib import Path

import pytest

from bench import MILLISECOND, SECOND, Bench
from bfd.test_bfd_sessions import watch

FAULTS = Path(__file__).parents[1] / "faults"
REPORT_US = 300 * MILLISECOND
"""Two ticks at the most: one tells the neighbour, and one the controller."""


def slow_bfd(interval_ms, multiplier):
    timers = f"interval: {interval_ms}ms, multiplier: {multiplier}"
    return (FAULTS / "slow-bfd.yaml").read_text().replace("interval: 1s, multiplier: 3", timers)


def states(bench, router, peer):
    return [row["state"] for row in bench.show("bfd", router) if row["peer"] == peer]


@pytest.mark.parametrize("carrier", [False, True])
@pytest.mark.parametrize(
    ("interval_ms", "multiplier"), [(1, 3), (166, 3), (900, 2), (1000, 3), (10_000, 3)]
)
def test_a_session_goes_down_and_traffic_moves_at_any_interval(interval_ms, multiplier, carrier):
    bench = Bench.start(slow_bfd(interval_ms, multiplier))
    assert bench.path("X", "Y") == ["X", "A", "B", "Y"]
    bench.fail("link:A:B", carrier=carrier)
    bench.run_for((0 if carrier else multiplier * interval_ms * MILLISECOND) + REPORT_US)
    assert states(bench, "A", "B") == states(bench, "B", "A") == ["down"]
    bench.settle()
    assert bench.path("X", "Y") == ["X", "A", "C", "B", "Y"]

    bench.restore("link:A:B")
    bench.settle()
    assert bench.path("X", "Y") == ["X", "A", "B", "Y"]


@pytest.mark.parametrize("is_up", [True, False])
@pytest.mark.parametrize("interval_ms", [160, 170, 600, 900, 1000, 10_000])
def test_a_slow_session_sends_at_75_to_90_percent_of_its_interval(interval_ms, is_up):
    """RFC 5880 section 6.8.7. While it is not Up, the interval is a second at least (6.8.3)."""
    bench, packets = Bench.start(slow_bfd(interval_ms, 3)), []
    interval = interval_ms * MILLISECOND if is_up else max(interval_ms * MILLISECOND, SECOND)
    with watch(bench, packets, lose=not is_up), bench.ticker.ticking_all():
        bench.run_for(6 * interval)
        packets.clear()
        bench.run_for(12 * interval)
    gaps = [later - earlier for (earlier, _), (later, _) in pairwise(packets)]
    assert 0.75 * interval <= min(gaps) < max(gaps) <= 0.9 * interval


@pytest.mark.parametrize("absence_ms", [10, 250, 5000])
@pytest.mark.parametrize("crashed", [["P"], ["P", "Z"]])
def test_a_new_controller_hears_of_a_failure_that_the_last_one_missed(crashed, absence_ms):
    bench = Bench.start(FAULTS / "missed-report.yaml")
    for router in crashed:
        bench.crash_controller(router)
    bench.fail("node:Z")
    bench.run_for(absence_ms * MILLISECOND)
    bench.restart_controller("P")
    bench.run_for(50 * MILLISECOND)  # The detection time, and two ticks.
    assert states(bench, "P", "Z") == ["down"]


def test_a_new_controller_hears_that_its_multihop_session_has_failed():
    bench = Bench.start("rfc7715-fig4")
    assert states(bench, "LSR1", "N") == ["up", "up"]
    for router in ("LSR1", "N"):
        bench.crash_controller(router)
    bench.fail("node:N")
    bench.run_for(2 * SECOND)
    bench.restart_controller("LSR1")
    bench.run_for(SECOND + REPORT_US)  # The pipeline repeats its report once a second.
    assert states(bench, "LSR1", "N") == ["down", "down"]
