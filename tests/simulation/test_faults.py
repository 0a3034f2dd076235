"""A switch with room for three labels of its own, and a user who must be told."""

import json

import pytest

from bench import SECOND, Bench
from lab.helpers import pipeline_with_room
from simulation.test_commands import FIGURE_11, document, tailguard
from tailguard.simulation import NotSettledError

TABLE = "IngressPipe.labels.own_space"
REFUSED = f"the switch refused an entry of {TABLE}: "


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return pipeline_with_room(tmp_path_factory.mktemp("small") / "build", TABLE, 3)


def test_simulate_names_the_refused_write(small, tmp_path):
    page = tmp_path / "page.html"
    done = tailguard("simulate", FIGURE_11, "--pipeline", small, "--html", page, "--json", status=1)
    (fault,) = json.loads(done.stdout)["faults"]
    assert fault["what"].startswith(REFUSED)
    assert len(fault["routers"]) == 9
    assert f"warning: At PE1, P1, P3 and 6 more, {REFUSED}" in done.stderr
    assert REFUSED in page.read_text()


@pytest.mark.parametrize("command", [("trace", "CE1", "CE2"), ("show", "services")])
def test_looking_inside_names_it_too(small, command):
    options = "--network", FIGURE_11, "--pipeline", small
    assert REFUSED in tailguard(*command, *options, status=int(command[0] == "trace")).stderr


def test_show_services_has_it_at_a_router_that_ends_no_service(small):
    (row,) = Bench.start(FIGURE_11, pipeline=small).show("services", "P1")
    assert row["state"] == "faulty"
    assert row["reason"].startswith(REFUSED)


def test_a_repair_whose_entry_is_refused_is_not_called_protected(tmp_path):
    bench = Bench(FIGURE_11, pipeline=pipeline_with_room(tmp_path / "build", TABLE, 1))
    bench.run_for(20 * SECOND)
    row = bench.show("services", "P3")[0]
    assert (row["role"], row["state"]) == ("point of local repair", "unprotected")
    assert row["reason"].startswith(REFUSED)


def test_a_network_that_cannot_settle_names_it(small):
    with pytest.raises(NotSettledError, match=REFUSED):
        Bench("rfc7715-fig4", pipeline=small).settle(20 * SECOND)


def test_a_sound_network_has_no_fault():
    assert document("simulate", FIGURE_11)["faults"] == []


def test_show_waiting_warns_of_a_service_that_is_down_for_good(tmp_path):
    (tmp_path / "apart.yaml").write_text("""
        version: 1
        routers: [A, B]
        customers: [CE1, CE2]
        links: [[CE1, A], [A, B], [B, CE2]]
        lsps: {One: {from: CE1@A, to: CE2@B}}
    """)
    done = tailguard("show", "waiting", "--network", tmp_path / "apart.yaml", "--fail", "link:A:B")
    assert done.stdout == "Nothing to show.\n"
    assert "warning: One is down at A: " in done.stderr
