"""Setting a pseudowire up (RFC 7267 sections 3, 4 and 6)."""

from dataclasses import replace

import pytest

from bench import Bench, network_of, shared_network
from placement.networks import (
    aii,
    held,
    mappings,
    network,
    releases,
    row,
    said,
    send,
    send_mapping,
    start,
    stray_fec,
    way,
)
from tailguard.network.errors import NetworkFileError
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType

requirement = pytest.mark.requirement


@pytest.mark.parametrize("reference", [False, True], ids=["bundled", "reference"])
def test_the_example_takes_the_expected_ways_before_during_and_after_a_failure(reference):
    bench = Bench.start(shared_network("ms-pw-dynamic") if reference else "rfc7267-dynamic")
    short, long = ["TPE1", "SPE1", "TPE2"], ["TPE1", "SPE2", "SPE3", "TPE2"]
    labels = bench.label_counts()

    def expect(routed):
        bench.settle()
        for near, far, routers in (("CE1", "CE2", routed), ("CE3", "CE4", long)):
            assert bench.path(near, far) == [near, *routers, far]
            assert bench.path(far, near) == [far, *routers[::-1], near]

    expect(short)
    bench.fail("node:SPE1")
    expect(long)
    bench.restore("node:SPE1")
    expect(short)
    assert bench.label_counts() == labels


@requirement("7267-4.2.2-a", "7267-4.2.2-b", "7267-4.2.2-c")
@pytest.mark.parametrize(
    ("at_a", "at_z", "active"),
    [
        ("2:0.0.0.1:1", "1:9.0.0.1:9", "A"),
        ("1:0.0.0.1:9", "1:0.0.0.2:1", "Z"),
        ("1:200.0.0.1:1", "1:100.0.0.1:1", "A"),
        ("1:0.0.0.1:1", "1:0.0.0.1:4294967295", "Z"),
    ],
    ids=["Global ID", "Prefix", "unsigned", "AC ID"],
)
def test_the_end_with_the_higher_aii_starts_and_the_other_answers(at_a, at_z, active):
    bench = start("A S1 Z", pseudowires={"PW": {"aiis": [at_a, at_z]}})
    passive = "Z" if active == "A" else "A"
    assert [m.sender for m in said(bench, "Label Mapping")] == [active, "S1", passive, "S1"]
    assert (row(bench, active)["placement"], row(bench, passive)["placement"]) == (
        "active",
        "passive",
    )
    assert way(bench) == "S1"


@requirement("7267-3-a", "7267-4.2.2-c")
@pytest.mark.parametrize(
    "options",
    [
        {"pseudowires": {"PW": {"aiis": ["1:0.0.0.1:1", "1:0.0.0.1:1"]}}},
        {"routers": {"S1": {"aii": "1:0.0.0.1"}, "S2": {"aii": "1:0.0.0.1"}}},
    ],
    ids=["circuits", "S-PEs"],
)
def test_an_address_cannot_be_given_twice(options):
    with pytest.raises(NetworkFileError, match=r"AII 1:0\.0\.0\.1"):
        network_of(network("A S1 S2 Z", **options))


@requirement("7267-4.2.3-a", "7267-4.2.3-b", "7267-4.2.3-c", "7267-4.2.3-i", "7267-4.2.3-j")
@requirement("7267-4.2-j", "7267-4.2-l", "7267-4.1.2-a", "7267-3.1-b", "7392-4.1-f")
def test_the_reverse_mapping_retraces_the_forward_one_whatever_the_routes_say():
    routes = {"Z": "S2", "S2": "S1", "S1": "A", "A": "S3", "S3": "Z"}
    routers = {name: {"pw_routes": {"default": hop}} for name, hop in routes.items()}
    bench = start("A S1 S2 Z", "A S3 Z", routers=routers, peers=[])
    sent = said(bench, "Label Mapping")[-6:]  # An earlier try may find S2 with no tunnel yet.
    assert " ".join(f"{m.sender}>{m.receiver}" for m in sent) == "Z>S2 S2>S1 S1>A A>S1 S1>S2 S2>Z"
    source, target = aii(bench, "Z", 1), aii(bench, "A", 1)
    ends = [(m.message.fecs[0].saii, m.message.fecs[0].taii) for m in sent]
    assert ends == [(source, target)] * 3 + [(target, source)] * 3
    labels = [m.message.find(ldp.GenericLabel).label for m in sent]
    assert [stack[-1] for stack in bench.labels("PW.A", "PW.Z") if stack] == labels[2::-1]
    assert [stack[-1] for stack in bench.labels("PW.Z", "PW.A") if stack] == labels[:2:-1]


@requirement("7267-3.2-a", "7267-6-a", "7267-6-b", "7392-3.1-a")
def test_each_s_pe_records_its_address_once_and_in_order():
    bench = start("A S1 S2 Z", routers={"S1": {"aii": "7:1.2.3.4"}})
    (arrived,) = mappings(bench, receiver="A")
    record = arrived.find_all(ldp.SwitchingPointPe)
    assert [point.find(ldp.L2PwAddress).address for point in record] == [
        aii(bench, "S2"),
        aii(bench, "S1"),
    ]
    assert bytes.fromhex("060e 020c 00000007 01020304 00000000") in record[1].encode()
    assert not any(point.find(ldp.LastSegmentPwId) for point in record)
    assert way(bench) == "S1 S2"


@requirement("7267-1.4-a", "7267-4.1-b")
def test_a_mapping_keeps_its_pw_type_on_the_way_and_is_retained_for_an_unknown_circuit():
    bench = start("A S1 S2 Z", pseudowires={})
    fec = replace(stray_fec(bench), pw_type=ldp.PwType.ETHERNET_TAGGED_MODE)
    unknown = [ldp.RawTlv(0x3F01 + f, b"", u_bit=True, f_bit=bool(f)) for f in (0, 1)]
    send_mapping(bench, "Z", "S2", fec, *unknown)
    assert [mapping.fecs[0] for mapping in mappings(bench)] == [fec] * 3
    assert mappings(bench, receiver="A")[0].find_all(ldp.RawTlv) == (unknown[1],)
    assert not said(bench, "Label Release")
    assert [each["state"] for each in bench.show("services", "A")] == ["retained"]

    send(bench, "Z", "S2", MessageType.LABEL_WITHDRAW, fec)
    assert not bench.show("services")
    assert not held(bench)


@requirement("7267-3.1-a")
def test_an_aii_of_another_type_is_not_routed_even_if_its_octets_would_match():
    bench = start("A S1 Z", pseudowires={})
    fec = stray_fec(bench)
    other_type = ldp.AttachmentIdentifier(1, int(fec.taii).to_bytes(12))
    send_mapping(bench, "Z", "S1", replace(fec, taii=other_type))
    assert releases(bench) == [("S1", "Z", 0x29)]
    assert not mappings(bench, sender="S1")


def test_a_circuit_is_not_given_to_a_stranger():
    bench = start("A S1 Z")
    send_mapping(bench, "Z", "S1", replace(stray_fec(bench), taii=aii(bench, "A", 1)))
    assert releases(bench) == [("A", "S1", 0x29), ("S1", "Z", 0x29)]
    assert way(bench) == "S1"


def test_a_repeated_mapping_is_an_update_and_one_that_asks_for_more_starts_afresh():
    bench = start("A S1 Z", "S1 S2 A", pseudowires={})
    fec = stray_fec(bench)
    send_mapping(bench, "Z", "S1", fec)
    send_mapping(bench, "Z", "S1", fec, label=1000)
    assert len(mappings(bench, sender="S1")) == 1
    assert any(entry["primary"]["ops"] == ["swap 1000"] for entry in bench.show("forwarding", "S1"))

    hops = (ldp.Ipv4PrefixHop(bench.network.routers[name].address, 32) for name in ("S1", "S2"))
    send_mapping(bench, "Z", "S1", fec, ldp.ExplicitRoute(tuple(hops)))
    assert [each["peer"] for each in bench.show("services", "A")] == ["S2"]
    assert held(bench) == {"S1": (2, {}), "S2": (2, {})}


@requirement("7267-4.2.1-a")
def test_pseudowires_are_spread_over_equal_next_hops():
    names = [f"PW{number}" for number in range(8)]
    bench = start("A S1 Z", "A S2 Z", "A S3 S4 Z", pseudowires={name: {} for name in names})
    assert {way(bench, name) for name in names} == {"S1", "S2"}


def test_a_segment_may_cross_routers_that_are_no_pes():
    bench = start("A P1 S1 P2 Z", peers=["A S1", "S1 Z"])
    assert way(bench) == "S1"
    assert bench.path("PW.A", "PW.Z") == ["PW.A", "A", "P1", "S1", "P2", "Z", "PW.Z"]


def test_t_pes_that_are_peers_need_no_s_pe():
    assert way(start("A Z", "A S1 Z")) == ""


def test_pinned_labels_survive_being_placed_again():
    routers = {"Z": {"labels": {"services": {"PW": 100}}}}
    bench = start("A S1 S3 Z", "A S2 S4 S3", routers=routers)
    bench.fail("node:S1")
    bench.settle()
    bench.restore("node:S1")
    bench.settle()
    assert way(bench) == "S1 S3"
    assert row(bench)["local_label"] == 100
