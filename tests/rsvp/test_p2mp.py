"""RFC 4875: trees, their branch and bud nodes, and their fast reroute."""

from dataclasses import replace

import pytest

from rsvp.networks import (
    METHODS,
    address,
    assert_repaired,
    assert_restored_without_loss,
    inject,
    last,
    rows,
    sent,
    start,
    way,
)
from tailguard.simulation.verify import verify
from tailguard.wire import rsvp
from tailguard.wire.rsvp import IpPrefix

# S - A - B - C - D - CE2     B is a bud and C a branch node.
#         |    \
#        CE1    E - CE3
TREE = "S-A A-B B-C C-D C-E CE1-B CE2-D CE3-E"
WAYS_ROUND = "A-X X-B X-C X-D X-E"
FAR = {link: {"metric": 100} for link in WAYS_ROUND.split()}
RECEIVERS = ["CE1", "CE2", "CE3"]


def television(links=TREE, method="facility", **sections):
    lsp = {"from": "S@A", "to": ["CE1@B", "CE2@D", "CE3@E"], "method": method}
    options = {link: FAR[link] for link in links.split() if link in FAR}
    return start(links, options, lsps={"TV": lsp}, **sections)


def test_a_link_carries_one_copy_however_many_leaves_lie_beyond_it():
    bench = television()
    assert [way(bench, "S", each) for each in RECEIVERS] == ["A B", "A B C D", "A B C E"]
    assert sorted(v.device.name for v in bench.send("S", "CE1").visits).count("C") == 1
    resvs = sent(bench, "Resv", "B", "A", "TV")
    assert {r.find(rsvp.S2lSubLsp).destination for r in resvs} == {address(bench, r) for r in "BDE"}
    assert len({resv.find(rsvp.Label) for resv in resvs}) == 1


def test_a_leaf_that_is_cut_off_is_pruned_and_grafted_again_without_harm_to_the_rest():
    bench = television()
    with bench.probing(interval_us=5_000) as probing:
        bench.fail("node:E")
        bench.settle()
        assert {row["to"] for row in rows(bench, "C", lsp="TV")} == {"D"}
        bench.restore("node:E")
        bench.settle()
        bench.run_for(200_000)
    assert [(r.lost > 0, r.duplicates, r.restored) for r in probing.report()] == [
        (False, 0, True),
        (False, 0, True),
        (True, 0, True),
    ]


def test_a_receiver_at_the_ingress_is_served_too():
    bench = start("S-A CE1-A CE2-B A-B", lsps={"TV": {"from": "S@A", "to": ["CE1@A", "CE2@B"]}})
    assert [way(bench, "S", each) for each in ("CE1", "CE2")] == ["A", "A B"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("failure", "hit"), [("node:C", ["CE2", "CE3"]), ("link:A:B", RECEIVERS), ("link:C:D", ["CE2"])]
)
def test_a_failure_costs_only_the_leaves_beyond_it_and_doubles_nothing(method, failure, hit):
    bench = television(f"{TREE} {WAYS_ROUND}", method)
    assert_repaired(bench, failure, [("S", receiver) for receiver in hit])
    assert_restored_without_loss(bench, failure)


def test_a_dead_bud_s_next_hops_are_served_and_only_its_own_receiver_is_not():
    bench = television(f"{TREE} {WAYS_ROUND}")
    bench.repair_locally("node:B")
    assert [way(bench, "S", each) for each in RECEIVERS] == [None, "A X C D", "A X C E"]


def test_a_live_bud_that_is_taken_for_dead_is_not_sent_copies_beside_its_next_hops():
    bench = television(f"{TREE} {WAYS_ROUND}")
    with bench.controllers_frozen():
        bench.fail("link:A:B+link:A:X")
        bench.await_detection()
        bench.restore("link:A:B+link:A:X")
        assert bench.send("S", "CE2").receivers == ["CE2", "CE3"]


def test_a_branch_that_cannot_be_reached_does_not_take_protection_from_the_others():
    verification = verify(television(f"{TREE} A-X X-B X-C X-D"), jobs=1)
    verdicts = {(r.failure, r.flow.receiver): r.verdict for r in verification.results}
    assert verification.passed
    assert [verdicts["node:C", each] for each in ("CE2", "CE3")] == ["repaired", "unprotected"]
    assert [verdicts["link:B:C", each] for each in ("CE2", "CE3")] == ["repaired", "repaired"]


def forged_path(bench, sender, receiver, route, *leaves, sub_group=1):
    """For a second LSP of the tunnel, as another implementation's head might send it."""
    path = last(bench, "Path", "A", "B", "TV")
    template = replace(path.find(rsvp.SenderTemplate), lsp_id=0, sub_group_id=sub_group)
    hop = rsvp.RsvpHop(bench.wire(sender, receiver).link.end_at(sender).address)
    kept = map(path.find, (rsvp.Session, rsvp.TimeValues, rsvp.LabelRequest, rsvp.SenderTspec))
    explicit = rsvp.ExplicitRoute(hops(bench, route))
    return rsvp.Message(1, (*kept, hop, explicit, template, *leaves))


def hops(bench, routers):
    return tuple(IpPrefix(address(bench, router)) for router in routers)


def leaf(bench, router):
    return rsvp.S2lSubLsp(address(bench, router))


def test_a_path_with_several_leaves_is_followed_to_each():
    bench = television()
    from_branch_node = rsvp.P2mpSecondaryExplicitRoute(hops(bench, "CE"))
    leaves = leaf(bench, "D"), leaf(bench, "E"), from_branch_node
    inject(bench, "A", "B", forged_path(bench, "A", "B", "BCD", *leaves))
    assert [(r["router"], r["state"]) for r in rows(bench, lsp_id=0, role="egress")] == [
        ("D", "up"),
        ("E", "up"),
    ]
    onward = [path.find(rsvp.SenderTemplate) for path in sent(bench, "Path", "B", "C")[-2:]]
    assert {each.sub_group_originator for each in onward} == {address(bench, "B")}
    assert len(set(onward)) == 2
    answers = sent(bench, "Resv", "B", "A")[-2:]
    assert {resv.find(rsvp.FilterSpec).sub_group_originator for resv in answers} == {
        address(bench, "A")
    }


@pytest.mark.parametrize(("route", "remerges"), [("CE", False), ("CD", True)])
def test_branches_may_cross_but_not_merge_again(route, remerges):
    bench = television(f"{TREE} {WAYS_ROUND}", fast_reroute=False)
    inject(bench, "B", "C", forged_path(bench, "B", "C", "CD", leaf(bench, "D")))
    inject(bench, "X", "C", forged_path(bench, "X", "C", route, leaf(bench, "E"), sub_group=2))
    errors = [message.find(rsvp.ErrorSpec) for message in sent(bench, "PathErr", "C", "X")]
    assert [(error.code, error.value) for error in errors] == [(24, 25)] * remerges
    assert len({row["in_label"] for row in rows(bench, "C", lsp_id=0)}) == 2 - remerges
