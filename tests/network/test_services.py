import pytest

from network.network_files import assert_refused, network, network_text

AB = "ends: [A@PE1, B@PE2]"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("ends: [A@PE1, B@PE22]", "Did you mean 'PE2'?"),
        ("ends: [A@PE1, Z@PE2]", "no customer named 'Z'"),
        ("ends: [A@PE1, B@PE3]", "Add [B, PE3] to 'links', or use B@PE2 or B@PE4"),
        ("ends: [PE1@A, B@PE2]", "Did you mean 'A@PE1'?"),
        ("ends: [A, B]", "not a site"),
        ("ends: [B@PE2, C@PE2]", "both ends are on PE2"),
        ("ends: [B@PE2, B@PE4]", "both ends are at B"),
        ("vlan: 5", "'ends' is missing from 'PW'"),
        (f"{AB}, via: [S1, S1]", "listed twice"),
        (f"{AB}, via: [PE2]", "cannot also switch"),
        (f"{AB}, via: [C]", "C is a customer"),
        (f"{AB}, via: [S1], placement: dynamic", "Did you mean 'route'?"),
        (f"{AB}, route: [S1]", "Add 'placement: dynamic'"),
        (f"{AB}, placement: dynamic, fec: 128", "fec: 129"),
        (f"{AB}, placement: dynamic, route: [S11]", "Did you mean 'S1'?"),
        (f"{AB}, placement: dynamic, route: [{{}}]", "strict or loose"),
        (f"{AB}, vlan: 5, control_word: false", "needs the control word"),
        (f"{AB}, vlan: 4095", "The highest is 4094"),
        (f"{AB}, aiis: ['1:1:1', '1:1:1']", "both the first end of PW and the second"),
        (f"{AB}, aiis: ['1:1:1', '1:2']", "AC ID 0"),
        ("ends: [C@PE4, A@PE3], vlan: 9", "Old and PW both use VLAN 9 of A@PE3"),
        ("ends: [B@PE4, A@PE3], id: 7", "PW ID 7 between PE4 and PE3"),
    ],
)
def test_a_bad_pseudowire_is_refused(options, words):
    services = f"""
        pw_routing: {{switching: [S1], peers: [[PE1, S1], [S1, PE2]]}}
        pseudowires:
          Old: {{ends: [A@PE3, B@PE4], vlan: 9, id: 7}}
          PW: {{{options}}} # <-
    """
    assert_refused(network_text(services), words)


def test_alternatives_may_share_a_circuit_and_pw_ids_repeat_between_other_pes():
    loaded = network("""
        pseudowires:
          One: {ends: [A@PE1, B@PE2], id: 7}
          Two: {ends: [B@PE4, A@PE1], id: 7}
    """)
    assert [pseudowire.pw_id for pseudowire in loaded.pseudowires.values()] == [7, 7]


@pytest.mark.parametrize(
    ("service", "words"),
    [
        ("lsps: {X: {from: A@PE1, to: B@PE2, method: s2l}}", "X is point-to-point"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, group: 239.1.1.1}}", "X is point-to-point"),
        ("lsps: {X: {from: A@PE1, to: [B@PE2], group: 224.0.0.5}}", "may be routed"),
        ("lsps: {X: {from: A@PE1, to: C@PE1}}", "all its ends are on PE1"),
        ("lsps: {X: {from: A@PE1, to: [B@PE2, B@PE4]}}", "B is in the service twice"),
        ("lsps: {X: {from: A@PE1, to: []}}", "'to' is empty"),
        ("lsps: {X: {form: A@PE1, to: B@PE2}}", "Did you mean 'from'?"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, id: 1}, Y: {from: A@PE1, to: B@PE2, id: 1}}", "id 1"),
        ("vpns: {X: {sites: [A@PE1, A@PE3]}}", "two customers"),
        ("vpns: {X: {sites: [A@PE1, B@PE2, B@PE2]}}", "listed twice"),
        ("vpns: {X: {sites: [A@PE1, B@PE2], method: s2l}}", "Use facility or one-to-one"),
        ("vpns: {X: {sites: [A@PE1, B@PE2]}, Y: {sites: [A@PE1, C@PE2]}}", "A@PE1 is in two VPNs"),
        ("trees: {X: {from: A@PE1, members: [B@PE2]}}", "neither P2MP nor MP2MP"),
        ("trees: {X: {root: S9, members: [A@PE1, B@PE2]}}", "no router named 'S9'"),
        ("trees: {PW: {from: A@PE1, to: [B@PE2]}}", "both 'pseudowires' and 'trees'"),
        ("trees: {X: {from: A@PE3, to: [B@PE2]}}", "PW takes every frame"),
        ("vpns: {X: {sites: [A@PE1, B@PE4]}}", "PW takes every frame"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, protect: [PE2]}}", "X uses B@PE4"),
        ("pw_routing: {peers: [[S1, S2], [S2, S1]]}", "peers already"),
        ("pw_routing: {switching: [S5]}", "no router named 'S5'"),
    ],
)
def test_a_bad_service_is_refused(service, words):
    services = f"pseudowires: {{PW: {{ends: [A@PE3, B@PE4]}}}}\n{service} # <-"
    assert_refused(network_text(services), words)


def test_a_dynamic_pseudowire_needs_routes():
    services = f"pseudowires:\n  PW:\n    {AB}\n    placement: dynamic # <-"
    assert_refused(network_text(services), "pw_routing")


def test_two_members_at_one_router_may_not_share_a_vpn():
    tree = "trees: {X: {root: S1, members: [A@PE1, B@PE2, C@PE2]}} # <-\n"
    assert network(tree + "vpns: {V: {sites: [A@PE1, B@PE2]}}").trees
    shared = tree + "vpns: {V: {sites: [A@PE1, B@PE2, C@PE2]}}"
    assert_refused(network_text(shared), "B and C are both in the VPN V at PE2")


def test_two_groups_may_not_share_a_mac():
    services = """
        trees:
          X: {from: A@PE1, to: [B@PE2], group: 239.1.1.1}
          Y: {from: A@PE1, to: [B@PE2], group: 238.129.1.1} # <-
    """
    assert_refused(network_text(services), "given to both X and Y")


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("services: {PW: 3}", "label 3 is reserved"),
        ("services: {PW: 1048576}", "The highest is 1048575"),
        ("services: {PW: 100}, tunnels: {PE1: 100}", "label 100 of PE2 is given to both"),
        ("services: {PX: 100}", "no service named 'PX'"),
        ("services: {Other: 100}", "Pin it on one of PE3, PE4"),
        ("tunnels: {10.254.0.9: 100}", "neither a router nor a context identifier"),
        ("tunnels: {PE1: 100, 10.255.0.1: 101}", "pinned twice"),
        ("bypasses: {P9: 100}", "no router named 'P9'"),
        ("contexts: {PE4: 100}", "PE2 does not protect PE4"),
    ],
)
def test_a_bad_label_pin_is_refused(labels, words):
    services = f"pseudowires: {{PW: {{{AB}}}, Other: {{ends: [A@PE3, B@PE4]}}}}"
    assert_refused(network_text(services, PE2=f"{{labels: {{{labels}}}}} # <-"), words)


@pytest.mark.parametrize("hop", ["0.0.0.0/0", "::/0", "0:0:0/0"])
def test_a_hop_that_matches_everything_is_refused(hop):
    text = f"""
        pseudowires:
          PW:
            ends: [A@PE1, B@PE2]
            placement: dynamic
            route: ["{hop}"] # <-
        pw_routing: {{switching: [S1], peers: [[PE1, S1], [S1, PE2]]}}
    """
    assert_refused(network_text(text), "prefix length of 0")
