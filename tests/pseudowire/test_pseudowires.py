"""RFC 8077, RFC 6073 and RFC 6391: negotiation, status and switching."""

from dataclasses import replace
from ipaddress import ip_network

import pytest

from bench import SECOND, Bench
from pseudowire.networks import figure, repair_path, service
from tailguard.config.pseudowires import PseudowireConfig
from tailguard.wire import ldp
from tailguard.wire.ldp import MessageType, PwStatusCode, StatusCode

LINE = """
    routers: [A, P, B]
    customers: [X, Y]
    links: [[X, A], [A, P], [P, B], [B, Y]]
    pseudowires:
      PW: {{ends: [X@A, Y@B], {options}}}
"""


def line(options="", **far_end):
    """Two PEs, of which B has been given other options for the pseudowire."""
    bench = Bench(LINE.format(options=options))
    node = bench.nodes["B"]
    changed = replace(node.config.pseudowires.terminated[0], **far_end)
    node.configure(replace(node.config, pseudowires=PseudowireConfig((changed,))))
    bench.settle()
    return bench


def about_pseudowires(bench, sender, receiver, since=0):
    messages = [m.message for m in bench.messages("ldp", None, sender, receiver, since)]
    kinds = ldp.PwIdFec | ldp.GeneralizedPwIdFec
    return [m for m in messages if m.fecs and isinstance(m.fecs[0], kinds)]


def say(bench, kind, *tlvs):
    """B's LDP sends A something of the test's making."""
    bench.ldp_session("B", "A").send(kind, *tlvs)
    bench.run_for(SECOND)


@pytest.mark.parametrize(
    "options",
    ["", "fec: 129", "control_word: false", "flow_label: true", "vlan: 7", "via: [P], fec: 129"],
)
def test_frames_cross_both_ways(options):
    assert line(options).undelivered() == []


def test_the_end_without_a_control_word_prevails():
    bench = line(control_word=False)
    mapping, withdraw, again = about_pseudowires(bench, "A", "B")
    assert (mapping.fecs[0].control_word, again.fecs[0].control_word) == (True, False)
    assert withdraw.require(ldp.Status).code == StatusCode.WRONG_C_BIT
    assert MessageType.LABEL_RELEASE not in [m.type for m in about_pseudowires(bench, "B", "A")]
    assert bench.undelivered() == []


def test_a_flow_label_is_sent_only_to_a_peer_that_asks_for_one():
    assert len(line("flow_label: true").labels("X", "Y")[2]) == 2
    assert len(line("flow_label: true", flow_label=False).labels("X", "Y")[2]) == 1


def test_different_mtus_keep_the_pseudowire_down_and_say_so():
    bench = line(mtu=1400)
    row = service(bench, "A", "PW")
    assert (row["state"], row["reason"]) == ("down", "the far end has MTU 1400, and this end 1500")
    assert bench.path("X", "Y") is None


def test_an_unknown_target_is_released():
    bench = line("fec: 129")
    mapping = about_pseudowires(bench, "B", "A")[0]
    fec, since = mapping.fecs[0], bench.now
    stray = replace(fec, taii=replace(fec.taii, ac_id=99))
    say(bench, MessageType.LABEL_MAPPING, ldp.FecTlv((stray,)), ldp.GenericLabel(77))
    (release,) = about_pseudowires(bench, "A", "B", since)
    assert (release.type, release.fecs) == (MessageType.LABEL_RELEASE, (stray,))
    assert release.require(ldp.Status).code == StatusCode.UNASSIGNED_UNRECOGNIZED_TAI


def test_a_peer_without_the_status_tlv_is_told_by_label_withdrawal():
    bench = line()
    mapping = about_pseudowires(bench, "B", "A")[0]
    say(bench, MessageType.LABEL_MAPPING, *mapping.tlvs[:2])
    since = bench.now
    bench.fail("link:X:A")
    bench.settle()
    bench.restore("link:X:A")
    bench.settle()
    kinds = [m.type for m in about_pseudowires(bench, "A", "B", since)]
    assert kinds == [MessageType.LABEL_WITHDRAW, MessageType.LABEL_MAPPING]
    assert bench.undelivered() == []


@pytest.mark.parametrize(("group", "state"), [(0, "down"), (5, "up")])
def test_a_wildcard_status_applies_to_its_group(group, state):
    bench = line()
    notice = ldp.Status.of(StatusCode.PW_STATUS), ldp.PwStatus(PwStatusCode.NOT_FORWARDING)
    say(bench, MessageType.NOTIFICATION, *notice, ldp.FecTlv((ldp.PwIdFec(None, group_id=group),)))
    assert service(bench, "A", "PW")["state"] == state


def test_a_withdrawn_label_is_released_and_no_longer_used():
    bench = line()
    mapping = about_pseudowires(bench, "B", "A")[0]
    say(bench, MessageType.LABEL_WITHDRAW, *mapping.tlvs[:2])
    assert about_pseudowires(bench, "A", "B")[-1].type == MessageType.LABEL_RELEASE
    assert bench.path("X", "Y") is None


def test_an_s_pe_records_itself_and_relays_status():
    bench = line("via: [P]")
    assert service(bench, "A", "PW")["via"] == ["P"]
    bench.fail("link:B:Y")
    bench.settle()
    status = about_pseudowires(bench, "P", "A")[-1].require(ldp.PwStatus)
    assert status.encode() == bytes.fromhex("896a 0004 00000006")
    bench.restore("link:B:Y")
    bench.settle()
    assert service(bench, "A", "PW")["state"] == "up"


def test_an_s_pe_reports_the_loss_of_its_other_side():
    bench = line("via: [P]")
    bench.fail("node:B")
    bench.settle()
    assert service(bench, "A", "PW")["reason"] == "P signals PSN receive fault, PSN transmit fault"


def test_pseudowires_by_vlan_share_a_circuit_and_are_each_repaired():
    second = {"ends": ["CE1@PE1", "CE2@PE2"], "vlan": 20, "protect": {"PE2": {"backup": "PW4"}}}
    its_backup = {"ends": ["CE1@PE3", "CE2@PE4"], "vlan": 20}
    bench = Bench.start(figure(11, pws={"*": {"vlan": 10}, "PW3": second, "PW4": its_backup}))
    assert len({bench.labels("CE1", "CE2", name)[3][0] for name in ("PW1", "PW3")}) == 2
    assert repair_path(bench, "node:PE2", service="PW3")[-3:] == ["P4", "PE4", "CE2"]
    assert bench.undelivered() == []


def test_a_reserved_label_is_released_and_not_used():
    bench = line()
    fec, _, status = about_pseudowires(bench, "B", "A")[0].tlvs
    say(bench, MessageType.LABEL_MAPPING, fec, ldp.GenericLabel(3), status)
    release = about_pseudowires(bench, "A", "B")[-1]
    assert (release.type, release.tlvs[1]) == (MessageType.LABEL_RELEASE, ldp.GenericLabel(3))
    assert bench.undelivered() == []


def test_an_s_pe_passes_on_only_the_vccv_types_that_it_supports():
    """RFC 6073 section 7.4.2. It supports none, and other parameters pass unchanged."""
    bench = line("via: [P]")
    mapping = about_pseudowires(bench, "B", "P")[0]
    mtu = ldp.InterfaceMtu(1500)
    fec = ldp.FecTlv((replace(mapping.fecs[0], parameters=(mtu, ldp.VccvParameter(7, 2))),))
    bench.ldp_session("B", "P").send(MessageType.LABEL_MAPPING, fec, *mapping.tlvs[1:])
    bench.run_for(SECOND)
    relayed = about_pseudowires(bench, "P", "A")[-1]
    assert relayed.fecs[0].parameters == (mtu, ldp.VccvParameter(0, 0))


def test_an_explicit_null_stays_on_top_of_the_pseudowires_label():
    bench = line()
    prefix = ldp.FecTlv((ldp.PrefixFec(ip_network(bench.network.routers["B"].address)),))
    bench.ldp_session("B", "P").send(MessageType.LABEL_MAPPING, prefix, ldp.GenericLabel(0))
    bench.run_for(SECOND)
    at_b = bench.send("X", "Y").visits[3]
    assert at_b.labels == (0, service(bench, "B", "PW")["local_label"])
