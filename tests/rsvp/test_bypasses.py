"""The bypasses that other protocols ask for (RFC 8104 section 4.6)."""

import pytest

from bench import SECOND, Bench
from rsvp.networks import LADDER, TEN_MINUTES, address, rows, sent, start
from tailguard.forwarding.advice import advice
from tailguard.forwarding.entries import Leg, MplsTunnel
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.network.loader import locate
from tailguard.protocols.rsvp import BypassGoal


class User:
    def __init__(self, bench, head, tail, neighbor, avoid_router=None, **more):
        link = bench.controller(head).node.interfaces.all[bench.wire(neighbor, head).target_port]
        avoided = avoid_router and bench.id(avoid_router)
        self.goal = BypassGoal(address(bench, tail), bench.id(tail), link, avoided, **more)
        self.bypasses = bench.stack(head).rsvp.bypasses
        self.news = []
        self._bench, self._head = bench, head
        self.bypasses.acquire(self.goal, self.changed)
        bench.settle()

    def changed(self):
        self.news.append((self.bypasses.leg(self.goal), self.bypasses.gap(self.goal)))

    @property
    def route(self):
        (row,) = rows(self._bench, self._head, role="ingress", to=self.goal.tail.name)
        return " ".join(row["route"])


def test_a_label_goes_beneath_the_bypass_s_own():
    bench = start(LADDER)
    user = User(bench, "B", "D", "C", "C")
    port, label = bench.wire("B", "X").link.end_at("B").number, rows(bench, "X")[0]["in_label"]
    assert user.route == "X Y Z D"
    assert user.news == [(Leg(port, label), None)]
    assert user.bypasses.leg(user.goal, 77) == Leg(port, 77, MplsTunnel(label))
    assert rows(bench, "D")[0]["in_label"] == 3


@pytest.mark.requirement("8104-4.6-d")
def test_it_keeps_off_every_link_that_shares_a_risk():
    bench = start(LADDER, {"B-C": {"srlg": [7]}, "C-Y": {"srlg": [7]}})
    assert User(bench, "B", "C", "C").route == "X Y Z D C"


@pytest.mark.parametrize(
    ("links", "options", "more", "gap"),
    [
        ("A-B B-C", {}, {"avoid_router": "B"}, "A has no path that avoids B: add another way to C"),
        ("A-B B-C", {}, {}, "A has no path that avoids its link to B: add another way to C"),
        ("A-B B-C A-C", {"A-B": {"srlg": [7]}, "A-C": {"srlg": [7]}}, {}, "and SRLG 7"),
        ("A-B B-C A-C", {"A-C": {"bandwidth": "1M"}}, {"bandwidth": 2e6}, "enough bandwidth"),
        ("A-B B-C A-X X-C", {}, {"hop_limit": 0}, "more hops"),
    ],
)
def test_the_gap_names_what_leaves_no_path(links, options, more, gap):
    user = User(start(links, options), "A", "C", "B", **more)
    assert not user.bypasses.has_path(user.goal) and user.bypasses.leg(user.goal) is None
    assert gap in advice(user.bypasses.gap(user.goal))


@pytest.mark.requirement("8104-4.1-d")
def test_it_can_reserve_bandwidth():
    bench = start(LADDER, {"C-Y": {"bandwidth": "10M"}})
    assert User(bench, "B", "C", "C", bandwidth=20e6).route == "X Y Z D C"
    assert [row["bandwidth"] for row in rows(bench, "Z")] == [20e6]


@pytest.mark.requirement("8104-4.6-e")
def test_the_failure_that_it_protects_against_never_disturbs_it():
    bench = start(LADDER)
    user, since = User(bench, "B", "D", "C", "C"), bench.now
    bench.fail("node:C")
    bench.run_for(3 * TEN_MINUTES)
    bench.restore("node:C")
    bench.settle()
    assert len(user.news) == 1 and user.route == "X Y Z D"
    assert {m.type for m in bench.messages("rsvp", since=since)} == {"Path", "Resv"}


def test_it_moves_off_a_failed_link_and_back_without_ever_being_down():
    bench = start(LADDER)
    user, labels = User(bench, "B", "C", "C"), bench.label_counts()
    bench.fail("link:C:Y")
    bench.settle()
    bench.run_for(SECOND)
    assert user.route == "X Y Z D C"
    bench.restore("link:C:Y")
    bench.settle()
    bench.run_for(SECOND)
    assert user.route == "X Y C" and bench.label_counts() == labels
    assert [gap for _, gap in user.news] == [None] * 3


def test_it_goes_back_to_its_first_route_even_if_that_is_no_shorter():
    bench = start("A-B A-X X-B A-Y Y-B")
    user = User(bench, "A", "B", "B")
    for change, route in ((bench.fail, "Y B"), (bench.restore, "X B")):
        change("node:X")
        bench.settle()
        bench.run_for(SECOND)
        assert user.route == route


def test_it_is_shared_and_outlasts_its_last_user_a_little():
    bench = start(LADDER)
    labels = bench.label_counts()
    first, second = User(bench, "B", "C", "C"), User(bench, "B", "C", "C")
    assert len(sent(bench, "Path", "B", "X")) == 1
    first.bypasses.release(first.goal, first.changed)
    bench.run_for(10 * SECOND)
    second.bypasses.release(second.goal, second.changed)
    bench.run_for(SECOND)
    assert second.route == "X Y C"
    bench.run_for(2 * SECOND)
    assert rows(bench) == [] and bench.label_counts() == labels


@pytest.mark.requirement("8104-4.6-a", "8104-4.6-f", "8104-4.6-g", "8104-4.3.3-b")
@pytest.mark.parametrize("context", ["10.254.0.1", "2001:db8::1"])
def test_figure_11_s_bypasses_end_on_the_context_label(context):
    text = locate("rfc8104-fig11").read_text().replace("{10.254.0.1: 1000}", "{}")
    bench = Bench.start(text.replace("10.254.0.1", f'"{context}"'))
    hops = {
        (r["from"], r["router"]): (r["in_label"], r["out_label"]) for r in rows(bench, to=context)
    }
    assert {(head, router): labels for (head, router), labels in hops.items() if head != "P5"} == {
        ("P3", "P3"): (None, 2000),
        ("P3", "P4"): (2000, 999),
        ("P3", "PE4"): (999, None),
        ("PE2", "PE2"): (None, 3000),
        ("PE2", "P5"): (3000, 999),
        ("PE2", "PE4"): (999, None),
    }
    entries = [row for row in bench.show("forwarding") if row["label"] in (2000, 3000)]
    assert [row["backup"] for row in entries] == [None, None]


@pytest.mark.parametrize("cause", Cause)
def test_every_cause_has_words(cause):
    assert len(advice(Gap(cause, "A", "B", "C", (7,))).split()) > 2
