"""The arithmetic behind docs/performance.md."""

from benchmarks.meter import outage_of
from benchmarks.results import summarized
from tailguard.traffic.ledger import FailureWindow

FAILURE = FailureWindow(2500, 2600)


def arrivals(*sequences, late_us=0):
    """One probe a millisecond. Those after the failure may be late."""
    return [(n, n * 1000 + late_us * (n > 2)) for n in sequences]


def test_an_outage_runs_from_the_last_delivery_to_the_next():
    assert outage_of(arrivals(0, 1, 2, 30, 31), FAILURE) == (28, 28, 0)


def test_a_failure_that_loses_nothing_still_counts_for_its_delay():
    assert outage_of(arrivals(0, 1, 2, 3, 4, late_us=7000), FAILURE) == (8, 8, 0)


def test_a_later_loss_counts_and_so_does_a_duplicate():
    assert outage_of(arrivals(1, 2, 10, 11, 11, 51, 52), FAILURE) == (40, 49, 1)


def test_p95_of_twenty_is_the_second_worst():
    assert summarized({"outages_ms": [*range(20, 0, -1)]}) == {
        "failures": 20,
        "median (ms)": 10.5,
        "p95 (ms)": 19,
        "worst (ms)": 20,
    }
