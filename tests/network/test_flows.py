from dataclasses import replace

from network.network_files import network
from tailguard.network.flows import Flow, alternatives, flows
from tailguard.network.loader import load


def from_a(services):
    loaded = network(services)
    sent = [flow for flow in flows(loaded) if flow.sender == "A"]
    return [(flow.receiver, flow.vlan, alternatives(loaded, flow)) for flow in sent]


def test_each_direction_is_a_flow_of_the_first_listed_service():
    assert flows(load("rfc8104-fig11")) == (Flow("PW1", "CE1", "CE2"), Flow("PW1", "CE2", "CE1"))


def test_backups_come_before_other_equivalent_services():
    assert from_a("""
        vpns:
          Red: {sites: [A@PE1, B@PE2, C@PE2]}
        lsps:
          Lsp: {from: A@PE1, to: B@PE2}
        pseudowires:
          Main: {ends: [A@PE1, B@PE2], vlan: 1, protect: {PE2: {backup: Spare}}}
          Other: {ends: [B@PE2, A@PE3], vlan: 1}
          Spare: {ends: [A@PE3, B@PE4], vlan: 2}
    """) == [("B", None, ("Main", "Spare", "Other", "Lsp", "Red")), ("C", None, ("Red",))]


def test_a_further_vlan_has_flows_and_alternatives_of_its_own():
    assert from_a("""
        pseudowires:
          Ten: {ends: [A@PE1, B@PE2], vlan: 10}
          Twenty: {ends: [A@PE1, B@PE2], vlan: 20, protect: {PE2: {backup: Thirty}}}
          AlsoTwenty: {ends: [A@PE3, B@PE2], vlan: 20}
          Thirty: {ends: [A@PE3, B@PE4], vlan: 30}
          Port: {ends: [A@PE3, B@PE4]}
    """) == [("B", None, ("Ten", "Port")), ("B", 20, ("Twenty", "Thirty", "AlsoTwenty"))]


def test_pseudowires_that_back_each_other_up_keep_one_flow():
    assert from_a("""
        pseudowires:
          Ten: {ends: [A@PE1, B@PE2], vlan: 10}
          Left: {ends: [A@PE1, B@PE2], vlan: 20, protect: {PE2: {backup: Right}}}
          Right: {ends: [A@PE3, B@PE4], vlan: 20, protect: {PE4: {backup: Left}}}
    """) == [("B", None, ("Ten",)), ("B", 20, ("Left", "Right"))]


def test_an_lsp_is_one_way():
    loaded = network("lsps: {L: {from: A@PE1, to: B@PE2}}\nvpns: {V: {sites: [A@PE1, B@PE2]}}")
    assert flows(loaded) == (Flow("L", "A", "B"), Flow("V", "B", "A"))


def test_multicast_has_a_flow_for_each_sender_and_receiver():
    def pairs(name):
        found = flows(load(name))
        assert {str(flow.group) for flow in found} == {"239.1.0.1"}
        return [f"{flow.sender}>{flow.receiver}" for flow in found]

    assert pairs("rfc8400-fig1") == ["S>CE1", "S>CE2"]
    assert pairs("rfc7715-fig4") == ["S>A", "S>B"]
    assert pairs("rfc7715-fig2") == ["A>B", "A>C", "B>A", "B>C", "C>A", "C>B"]


def test_a_network_never_gets_the_flows_of_one_that_is_gone():
    original = load("rfc8104-fig11")
    for name in ["PW1", "PW2"] * 5:
        only = {name: replace(original.pseudowires[name], protect={})}
        assert flows(replace(original, pseudowires=only))[0].service == name
