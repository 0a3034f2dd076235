"""RFC 8104 section 6, as seen in the messages between routers."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv6Address

import pytest

from bench import SECOND, Bench
from pseudowire.networks import entry, figure, repair_path, service
from tailguard.wire import ldp

CONTEXT = IPv4Address("10.254.0.1")
REPAIRED = ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


def sent(bench, kind, sender, receiver, fec=None, since=0):
    found = [m.message for m in bench.messages("ldp", kind, sender, receiver, since)]
    return [m for m in found if fec is None or (m.fecs and isinstance(m.fecs[0], fec))]


def capability(bench, sender, receiver):
    (initialization,) = sent(bench, "Initialization", sender, receiver)
    return initialization.find(ldp.EgressProtectionCapability)


def say(bench, sender, receiver, kind, *tlvs):
    bench.ldp_session(sender, receiver).send(kind, *tlvs)
    bench.run_for(SECOND)


@pytest.fixture(scope="module")
def centralized():
    return Bench.start(figure(13, fast_reroute=False))


@pytest.mark.requirement("8104-6-a", "8104-6-b")
def test_targeted_sessions_join_the_protector_to_both_pes(centralized):
    rows = centralized.show("ldp", "Protector")
    targeted = {r["peer"]: r["state"] for r in rows if r["hellos"] == ["targeted"]}
    assert targeted == {"PE2": "operational", "PE4": "operational"}


@pytest.mark.requirement("8104-6.1-a", "8104-6.1-b", "8104-6.1-c", "8104-6.1-g")
@pytest.mark.parametrize("pe", ["PE2", "PE4"])
def test_only_the_protector_announces_the_capability(centralized, pe):
    announced = capability(centralized, "Protector", pe)
    assert announced.encode() == bytes.fromhex("8974 0005 80 0afe0001")
    assert capability(centralized, pe, "Protector") is None


@pytest.mark.requirement("8104-4.5-a")
def test_the_primary_pe_gives_the_ingress_pe_the_context_identifier(centralized):
    (mapping,) = sent(centralized, "Label Mapping", "PE2", "PE1", ldp.PwIdFec)
    interface = mapping.require(ldp.Ipv4InterfaceId)
    assert (interface.hop_address, interface.u_bit) == (CONTEXT, True)


@pytest.mark.requirement("8104-6.2-a", "8104-6.3-a", "8104-6.3-b", "8104-6.3-c")
def test_both_pes_give_their_labels_for_the_same_protection_fec(centralized):
    (primary,) = sent(centralized, "Label Mapping", "PE2", "Protector", ldp.ProtectionFec)
    (backup,) = sent(centralized, "Label Mapping", "PE4", "Protector", ldp.ProtectionFec)
    assert primary.require(ldp.UpstreamAssignedLabel).label == 100
    assert primary.require(ldp.InterfaceId).context_identifier == CONTEXT
    assert backup.tlvs[1:] == (ldp.GenericLabel(200),)
    assert primary.tlvs[0].encode() == backup.tlvs[0].encode()
    routers = centralized.network.routers
    fec = primary.fecs[0]
    assert (fec.ingress_pe, fec.egress_pe) == (routers["PE1"].address, routers["PE2"].address)


@pytest.mark.requirement("8104-4.3-c", "8104-6.4-b", "8104-6.4-c")
@pytest.mark.parametrize("number", [11, 13])
@pytest.mark.parametrize(
    ("fec", "context", "encoding"),
    [(128, "10.254.0.1", 1), (129, "10.254.0.1", 2), (128, "fd00::1", 3), (129, "fd00::1", 4)],
)
def test_each_encoding_leads_to_a_working_repair(number, fec, context, encoding):
    protector = "PE4" if number == 11 else "Protector"
    protect = {"PE2": {"backup": "PW2", "context": context, "protector": protector}}
    network = figure(number, pws={"*": {"fec": fec}, "PW1": {"protect": protect}})
    bench = Bench.start(network.replace('"10.254.0.1": 1000', f'"{context}": 1000'))
    (mapping,) = sent(bench, "Label Mapping", "PE2", protector, ldp.ProtectionFec)
    assert mapping.fecs[0].encode()[2] == encoding
    assert repair_path(bench, "node:PE2")[-2:] == ["PE4", "CE2"]


@pytest.mark.requirement("8104-6.1-d", "8104-6.1-e", "8104-6.1-f")
@pytest.mark.parametrize("primary", ["PE2", None], ids=["one identifier", "the whole capability"])
def test_a_withdrawn_capability_takes_the_protection_with_it_until_it_is_back(primary):
    bench = Bench.start("rfc8104-fig11")
    protector = bench.stack("PE4").endpoint_protection.protector
    with bench.probing() as probing:
        protector.protect(primary, enabled=False)
        bench.settle()
    assert [report.lost for report in probing.report()] == [0, 0]
    assert len(sent(bench, "Label Withdraw", "PE2", "PE4", ldp.ProtectionFec)) == 1
    assert entry(bench, "PE4", 100, "PE2") is None
    assert entry(bench, "PE2", 100) == [("pop", "CE2")]
    assert 1000 not in bench.labels("CE1", "CE2")[2]
    assert "does not announce" in service(bench, "PE2", "PW1")["protection"]

    since = bench.now
    bench.ldp_session("PE4", "PE2").close("a test wants a new session")
    bench.settle()
    assert sent(bench, "Label Mapping", "PE2", "PE4", ldp.ProtectionFec, since) == []

    protector.protect(primary, enabled=True)
    bench.settle()
    assert repair_path(bench, "node:PE2") == REPAIRED


@pytest.mark.requirement("8104-6.1-e")
def test_withdrawing_another_identifier_changes_nothing():
    bench = Bench.start("rfc8104-fig11")
    other = ldp.EgressProtectionCapability.of([IPv4Address("10.254.9.9")], announce=False)
    say(bench, "PE4", "PE2", ldp.MessageType.CAPABILITY, other)
    assert repair_path(bench, "node:PE2") == REPAIRED


@pytest.mark.requirement("8104-6.2-c")
@pytest.mark.parametrize("unknown", [IPv4Address("10.254.9.9"), IPv6Address("fd00::9")])
def test_a_mapping_with_an_unknown_identifier_is_dropped_with_no_reply(unknown):
    bench = Bench.start("rfc8104-fig11")
    (mapping,) = sent(bench, "Label Mapping", "PE2", "PE4", ldp.ProtectionFec)
    since = bench.now
    tlvs = mapping.tlvs[0], ldp.UpstreamAssignedLabel(555), ldp.InterfaceId.for_context(unknown)
    say(bench, "PE2", "PE4", ldp.MessageType.LABEL_MAPPING, *tlvs)
    assert bench.messages("ldp", None, "PE4", "PE2", since) == []
    assert entry(bench, "PE4", 555, "PE2") is None
    assert entry(bench, "PE4", 100, "PE2") is not None


def test_only_the_primary_pe_can_put_labels_in_its_space():
    bench = Bench.start("rfc8104-fig11")
    (mapping,) = sent(bench, "Label Mapping", "PE2", "PE4", ldp.ProtectionFec)
    fec, label, interface = mapping.tlvs
    say(
        bench, "P4", "PE4", ldp.MessageType.LABEL_MAPPING, fec, replace(label, label=555), interface
    )
    assert entry(bench, "PE4", 555, "PE2") is None


def test_a_withdrawal_of_another_label_leaves_the_entry():
    bench = Bench.start("rfc8104-fig11")
    tlvs = ldp.FecTlv((ldp.WildcardFec(),)), ldp.GenericLabel(77777)
    say(bench, "PE2", "PE4", ldp.MessageType.LABEL_WITHDRAW, *tlvs)
    assert entry(bench, "PE4", 100, "PE2") == [("pop", "CE2")]
