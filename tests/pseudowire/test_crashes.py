"""Controllers and switches that die, and tables that are full."""

import pytest

from bench import MILLISECOND, SECOND, Bench
from pseudowire.networks import figure, repair_path, service
from softswitch import EntryError
from tailguard.forwarding.tables import Operation, RowKey, Table
from tailguard.wire import ldp

FIGURE_11 = [(11, name) for name in ("CE1", "PE1", "P1", "P3", "PE2", "P4", "PE4", "CE2")]


def rows_of_every_switch(bench):
    return {name: c.device.switch.read_rows() for name, c in bench.controllers.items()}


@pytest.mark.parametrize(
    ("number", "node"), [*FIGURE_11, (14, "SPE1"), (14, "Protector"), (14, "SPE2")]
)
def test_a_new_controller_writes_nothing_and_loses_nothing(number, node):
    bench = Bench.start(f"rfc8104-fig{number}")
    bench.run_for(5 * SECOND)
    before = rows_of_every_switch(bench)
    with bench.probing(interval_us=5 * MILLISECOND) as probing:
        bench.crash_controller(node)
        bench.run_for(SECOND)
        bench.restart_controller(node)
        bench.settle()
    bench.run_for(60 * SECOND)
    assert [report.lost for report in probing.report()] == [0, 0]
    assert rows_of_every_switch(bench) == before
    (outcome,) = [e["text"] for e in bench.show("events", node) if e["kind"] == "restart"]
    assert outcome.endswith("every one is still right")


def test_a_new_controller_announces_that_forwarding_was_kept():
    bench = Bench.start("rfc8104-fig11")
    since = bench.now
    bench.restart_controller("PE2")
    bench.settle()
    first, second = bench.messages("ldp", "Initialization", "PE2", "PE1")
    assert second.time_us > since
    assert first.message.require(ldp.FtSession).recovery_time == 0
    assert second.message.require(ldp.FtSession).recovery_time > 0


def test_a_new_controller_takes_up_a_failure_that_it_missed():
    bench = Bench.start("rfc8104-fig11")
    bench.crash_controller("P3")
    bench.fail("link:P3:PE2")
    bench.await_detection()
    with bench.probing([bench.flow("CE1", "CE2")], 5 * MILLISECOND) as probing:
        bench.run_for(3 * SECOND)
        bench.restart_controller("P3")
        bench.settle()
    assert [report.lost for report in probing.report()] == [0]
    assert bench.path("CE1", "CE2")[-4:] == ["PE4", "P5", "PE2", "CE2"]


@pytest.mark.parametrize("node", ["P3", "PE2", "CE1"])
def test_a_restarted_switch_is_programmed_again(node):
    bench = Bench.start("rfc8104-fig11")
    bench.restart_switch(node)
    bench.run_for(SECOND)
    bench.settle()
    assert bench.path("CE1", "CE2") == ["CE1", "PE1", "P1", "P3", "PE2", "CE2"]
    assert repair_path(bench, "node:PE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


@pytest.mark.parametrize(
    ("router", "refused"),
    [("PE2", RowKey(Table.OWN_SPACE, (100,))), ("PE1", RowKey(Table.VLAN_CIRCUIT, (1, 10)))],
)
def test_a_refused_entry_takes_down_only_its_own_service(router, refused, monkeypatch):
    second = {"ends": ["CE1@PE1", "CE2@PE2"], "vlan": 20}
    bench = Bench(figure(11, pws={"*": {"vlan": 10}, "PW3": second}))
    switch = bench.controller(router).device.switch
    write = switch.write

    def write_unless_full(update):
        if update.at == refused and update.operation is Operation.INSERT:
            raise EntryError("the table is full")
        write(update)

    monkeypatch.setattr(switch, "write", write_unless_full)
    bench.settle()
    row = service(bench, router, "PW1")
    assert row["state"] == "down"
    assert row["reason"].endswith("the table is full")
    assert bench.path("CE1", "CE2", "PW3") == ["CE1", "PE1", "P1", "P3", "PE2", "CE2"]
    assert bench.path("CE1", "CE2", "PW1") == ["CE1", "PE3", "P2", "PE4", "CE2"]


def test_traffic_leaves_a_dead_controllers_switch_before_its_labels_are_dropped():
    bench = Bench.start("rfc8104-fig11")
    with bench.probing(interval_us=SECOND // 2) as probing:
        bench.crash_controller("PE2")
        bench.run_for(300 * SECOND)
        assert "PE2" not in bench.path("CE1", "CE2")
        bench.restart_controller("PE2")
        bench.run_for(30 * SECOND)
    assert probing.report()[0].lost == 0
    assert "PE2" in bench.path("CE1", "CE2")


def reboot(bench, router):
    bench.crash_controller(router)
    bench.restart_switch(router)
    bench.restart_controller(router)
    bench.run_for(10 * SECOND)


def test_a_rebooted_pe_does_not_pass_its_dead_circuit_off_as_up():
    bench = Bench.start("rfc8104-fig11")
    bench.fail("link:PE2:CE2")
    bench.settle()
    reboot(bench, "PE2")
    assert bench.path("CE1", "CE2") == ["CE1", "PE3", "P2", "PE4", "CE2"]


def test_a_rebooted_router_does_not_pass_its_dead_neighbour_off_as_up():
    bench = Bench.start("rfc8104-fig11")
    bench.fail("node:PE2")
    bench.settle()
    reboot(bench, "P3")
    assert "PE2" not in [row["to"] for row in bench.show("routes", "PE1")]
