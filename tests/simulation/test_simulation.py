import io

import pytest

import tailguard
from bench import MILLISECOND, SECOND, Bench
from tailguard.experiments.recovery import run_experiment
from tailguard.simulation import BadRequestError, NotSettledError
from tailguard.wire.capture import read_messages

FIGURE_11 = "rfc8104-fig11"
PRIMARY = ["CE1", "PE1", "P1", "P3", "PE2", "CE2"]
BYPASS = ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


def bfd_state(bench, router, peer):
    return next(row["state"] for row in bench.show("bfd", router) if row["peer"] == peer)


@pytest.mark.parametrize("freeze_controllers", [False, True])
def test_the_outage_is_the_detection_time(freeze_controllers):
    report = tailguard.simulate(FIGURE_11, "node:PE2", freeze_controllers=freeze_controllers)
    flow = report.to_json()["flows"][0]
    assert (flow["path_before"], flow["path_repair"]) == (PRIMARY, BYPASS)
    assert flow["labels_repair"][3:] == [[2000, 100], [999, 100], []]  # RFC 8104 section 4.7.1
    assert 30 - 10 <= flow["outage_ms"] <= 30 + 1  # The last packet came up to 10 ms before.
    assert flow["lost"] == flow["outage_ms"] - 1
    assert flow["restored"]


def test_lost_carrier_is_repaired_at_once():
    assert tailguard.simulate(FIGURE_11, "link:P3:PE2", carrier=True).flows[0].lost == 0


def test_the_same_seed_gives_the_same_frames():
    def capture(seed):
        bench, stream = Bench.start(FIGURE_11, seed=seed), io.BytesIO()
        bench.fail("node:PE2")
        bench.settle()
        bench.write_pcap(stream)
        return stream.getvalue()

    assert capture(1) == capture(1) != capture(2)


def test_a_capture_holds_the_messages_of_the_log():
    bench, stream = Bench.start(FIGURE_11), io.BytesIO()
    bench.write_pcap(stream, ("P3", "P4"))
    stream.seek(0)
    source = bench.network.routers["P4"].address
    captured = [m.decoded.result for m in read_messages(stream) if m.place.source == source]
    logged = [m.message for m in bench.messages("ldp", "Label Mapping", "P4", "P3")]
    assert logged
    assert all(message in captured for message in logged)


@pytest.mark.parametrize("one_way", [False, True])
def test_a_session_that_slept_finds_a_failure_in_time(one_way):
    bench = Bench.start(FIGURE_11)
    bench.run_for(20 * SECOND)
    assert {row["state"] for row in bench.show("bfd")} == {"up"}
    bench.fail("link:P3:PE2", one_way=one_way)
    took = bench.run_until(lambda: bench.path("CE1", "CE2") == BYPASS)
    assert 20 * MILLISECOND <= took <= 40 * MILLISECOND


def test_sleeping_sessions_change_no_event():
    def events(bench):
        bench.settle()
        bench.fail("node:PE2")
        bench.settle()
        bench.restore("node:PE2")
        bench.settle()
        kinds = ("bfd", "convergence")
        return sorted((e["router"], e["text"]) for e in bench.timeline() if e["kind"] in kinds)

    ticked = Bench(FIGURE_11)
    with ticked.ticker.ticking_all():
        assert events(ticked) == events(Bench(FIGURE_11))


def test_a_link_stays_cut_while_any_failure_cuts_it():
    bench = Bench.start(FIGURE_11)
    bench.fail("node:P5")
    bench.fail("link:P5:PE2")
    bench.restore("node:P5")
    bench.settle()
    assert (bfd_state(bench, "P5", "PE4"), bfd_state(bench, "P5", "PE2")) == ("up", "down")
    bench.restore("link:PE2:P5")
    bench.settle()
    assert bfd_state(bench, "P5", "PE2") == "up"


def test_the_pipeline_repairs_for_a_crashed_controller():
    bench = Bench.start(FIGURE_11)
    bench.crash_controller("P3")
    bench.run_for(SECOND)
    assert bench.path("CE1", "CE2") == PRIMARY
    bench.repair_locally("node:PE2")
    assert bench.path("CE1", "CE2") == BYPASS


def test_a_restarted_switch_is_programmed_again():
    bench = Bench.start(FIGURE_11)
    bench.restart_switch("P1")
    assert bench.path("CE1", "CE2") is None
    bench.settle()
    assert bench.path("CE1", "CE2") == PRIMARY


def test_a_wait_that_does_not_end_is_named():
    bench = Bench(FIGURE_11)
    bench.nodes["P2"].runtime.wait_for(lambda: ["Godot"])
    with pytest.raises(NotSettledError, match=r"After 2 virtual seconds .*\n  P2: Godot"):
        bench.settle(2 * SECOND)


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (lambda bench: bench.restore("node:P1"), "node:P1 has not failed"),
        (lambda bench: [bench.fail("node:P1") for _ in range(2)], "has failed already"),
        (lambda bench: bench.show("bfd", "P9"), "no router or customer named 'P9'"),
        (lambda bench: bench.show("lpd"), "Did you mean 'ldp'"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(request_, cause):
    with pytest.raises(BadRequestError, match=cause):
        request_(Bench(FIGURE_11))


def test_a_network_without_services_has_an_empty_report():
    report = run_experiment(Bench("version: 1\nrouters: [A]\n"), None)
    assert report.flows == []
