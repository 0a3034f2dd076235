"""FRR with no OSPF, at `external: true`: BFD, LDP, a pseudowire and BGP, all over TCP MD5."""

import socket
from contextlib import contextmanager, suppress
from functools import partial

import pytest

from interop.frr import needs_frr, running_frr
from lab.helpers import eventually
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.system.naming import HOST_INTERFACE, port_interface
from tailguard.network.loader import parse
from tailguard.wire.packets import Ethernet, EtherType, LabelStackEntry, Mpls

pytestmark = [pytest.mark.lab, needs_frr]

NETWORK = parse("""
version: 1
password: between-friends
bfd: {interval: 100ms, multiplier: 5}
routers:
  PE: {address: 10.9.0.3}
  Spare: {address: 10.9.0.4}
  P: {address: 10.9.0.1}
  FRR: {address: 10.9.0.2, external: true}
customers: [CE1, CE2, CE3, CE4, CE5, CE6, CE7, CE8]
links: [[P, FRR], [PE, P], [CE1, PE], [CE3, PE], [CE2, FRR], [CE4, FRR],
        [Spare, P], [CE1, Spare], [CE5, PE], [CE6, FRR], [CE7, PE], [CE8, FRR]]
pseudowires:
  Wire: {ends: [CE1@PE, CE2@FRR], id: 77, protect: {PE: {backup: Backup}}}
  Backup: {ends: [CE1@Spare, CE2@FRR], id: 78, via: [P]}
  Bare: {ends: [CE5@PE, CE6@FRR], id: 79, control_word: false}
  Excluded: {ends: [CE7@PE, CE8@FRR], id: 80}
vpns:
  Blue: {sites: [CE3@PE, CE4@FRR]}
pw_routing:
  peers: [[PE, FRR]]
""")
# FRR's address lies between P's and PE's, so it opens one LDP session and accepts the other.
PE, P, FRR = (NETWORK.routers[name].address for name in ("PE", "P", "FRR"))
OUR_END, FRRS_END = (NETWORK.links[0].end_at(name) for name in ("P", "FRR"))
CORE_INTERFACE = port_interface(FRRS_END.number)
CIRCUIT_INTERFACE = port_interface(NETWORK.links[4].end_at("FRR").number)
LOCAL_EXPERIMENT = 0x88B5  # An EtherType that no host answers
CONTROL_WORD = bytes(4)

# FRR acts on each line as it comes. Were the BGP neighbour not shut until the end, its OPEN could
# leave before `activate`, with no address family.
CONFIGURATION = f"""
bfd
 peer {OUR_END.address} interface {CORE_INTERFACE}
  detect-multiplier 5
  receive-interval 150
  transmit-interval 200
 exit
exit
mpls ldp
 router-id {FRR}
 neighbor {P} password {NETWORK.password}
 neighbor {PE} password {NETWORK.password}
 address-family ipv4
  discovery transport-address {FRR}
  interface {CORE_INTERFACE}
  exit
 exit-address-family
exit
l2vpn Wire type vpls
 member interface {CIRCUIT_INTERFACE}
 member pseudowire mpw0
  neighbor lsr-id {PE}
  pw-id 77
 exit
 member pseudowire mpw1
  neighbor lsr-id {P}
  pw-id 78
 exit
 member pseudowire mpw2
  neighbor lsr-id {PE}
  pw-id 79
 exit
 member pseudowire mpw3
  control-word exclude
  neighbor lsr-id {PE}
  pw-id 80
 exit
exit
router bgp 65000
 bgp router-id {FRR}
 no bgp default ipv4-unicast
 no bgp network import-check
 bgp default shutdown
 neighbor {PE} remote-as 65000
 neighbor {PE} update-source {FRR}
 neighbor {PE} password {NETWORK.password}
 neighbor {PE} timers 1 3
 neighbor {PE} timers connect 1
 address-family ipv4 vpn
  neighbor {PE} activate
  network 192.0.2.0/24 rd 65000:9 label 777
 exit-address-family
 no neighbor {PE} shutdown
exit
"""


@pytest.fixture(scope="module")
def lab(target, lab_name):
    with running_lab(NETWORK, target, name=lab_name) as lab:
        yield lab


@pytest.fixture(scope="module")
def frr(lab):
    with running_frr(lab, "FRR", "bfdd", "ldpd", "bgpd") as frr:
        for pseudowire in ("mpw0", "mpw1", "mpw2", "mpw3"):
            frr.ip("tuntap", "add", pseudowire, "mode", "tap")
            frr.ip("link", "set", pseudowire, "up")
        frr.configure(CONFIGURATION)
        yield frr


def our_row(lab, topic, router, **wanted):
    rows = (row for row in lab.show(topic, router) if wanted.items() <= row.items())
    return next(rows, None)


@contextmanager
def packet_socket(lab, node, interface, ethertype):
    with lab.node(node).namespace.entered():
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    with raw:
        raw.bind((interface, ethertype))
        raw.settimeout(0.2)
        yield raw


def exchange(sender, frame, receiver, marker):
    """Sends a frame until one that ends with `marker` arrives, and returns that."""

    def attempt():
        sender.send(frame)
        with suppress(TimeoutError):
            while not (arrived := receiver.recv(2000)).endswith(marker):
                pass
            return arrived

    return eventually(attempt)


def label_for_pe(frr):
    """The one that FRR would push, which is P's."""

    def in_use():
        bindings = frr.show("mpls ldp binding").get("bindings", [])
        return [each for each in bindings if each["prefix"] == f"{PE}/32" and each["inUse"]]

    return int(eventually(in_use)[0]["remoteLabel"])


def pw_binding(frr, peer, pw_id):
    def complete():
        found = frr.show("l2vpn atom binding").get(f"{peer}: {pw_id}", {})
        return isinstance(found.get("remoteLabel"), int) and found

    return eventually(complete)


def bgp_peer(frr):
    return frr.show("bgp ipv4 vpn summary")["peers"][str(PE)]


def test_bgp_holds_a_session_and_exchanges_vpn_routes(lab, frr):
    def ours():
        return our_row(lab, "bgp", "PE", peer="FRR")

    # FRR does not know AFI 25, SAFI 6, so only the other family is agreed.
    with suppress(AssertionError):  # The row says more than a timeout would.
        eventually(lambda: ours()["routes"])
    session = ours()
    assert (session["state"], session["routes"]) == ("Established", 1), session
    assert (session["families"], session["hold_time"]) == (["VPN-IPv4"], 3)

    site = f"{NETWORK.customers['CE3'].address}/32"
    eventually(lambda: bgp_peer(frr)["pfxRcd"] == 1)
    ((rd, learned),) = frr.show(f"bgp ipv4 vpn {site}").items()
    (path,) = learned["paths"]
    assert (rd, path["extendedCommunity"]["string"]) == (f"{PE}:1", "RT:65000:1")
    assert our_row(lab, "forwarding", "PE", label=path["remoteLabel"])["primary"]["to"] == "CE3"

    frr.configure(
        "router bgp\naddress-family ipv4 vpn\nno network 192.0.2.0/24 rd 65000:9 label 777"
    )
    eventually(lambda: ours()["routes"] == 0)
    eventually(lambda: bgp_peer(frr)["peerUptimeMsec"] > 2 * 3000)
    assert (bgp_peer(frr)["state"], bgp_peer(frr)["connectionsDropped"]) == ("Established", 0)


def test_bgp_comes_back_after_frr_clears_the_session(lab, frr):
    eventually(lambda: bgp_peer(frr)["pfxRcd"] == 1)
    frr.vtysh(f"clear bgp {PE}")
    eventually(lambda: (peer := bgp_peer(frr))["connectionsEstablished"] == 2 and peer["pfxRcd"])
    assert any("NOTIFICATION 6/" in event["text"] for event in lab.show("events", "PE"))


def test_bfd_comes_up_and_follows_a_change_of_timers(lab, frr):
    def timers():
        row = our_row(lab, "bfd", "P", peer="FRR", state="up")
        return row and (row["tx_interval_ms"], row["detection_time_ms"])

    def change(receive, transmit, multiplier):
        frr.configure(f"""
            bfd
            peer {OUR_END.address} interface {CORE_INTERFACE}
            receive-interval {receive}
            transmit-interval {transmit}
            detect-multiplier {multiplier}
        """)

    # RFC 5880 sections 6.8.4 and 6.8.7: each interval is the longer of what the two ends ask for.
    eventually(lambda: timers() == (150, 5 * 200))
    change(receive=300, transmit=400, multiplier=4)
    eventually(lambda: timers() == (300, 4 * 400))
    change(receive=50, transmit=50, multiplier=9)
    eventually(lambda: timers() == (100, 9 * 100))

    # Enough packets to outlast the detection time at the new rate, with no failure at either end.
    def counters():
        return frr.show("bfd peers counters")[0]

    so_far = counters()["control-packet-input"]
    eventually(lambda: counters()["control-packet-input"] > so_far + 15)
    assert (counters()["session-up"], counters()["session-down"]) == (1, 0)
    theirs = frr.show("bfd peers")[0]
    assert (theirs["remote-transmit-interval"], theirs["remote-detect-multiplier"]) == (100, 5)
    assert timers() == (100, 900)


def test_ldp_exchanges_prefix_labels(lab, frr):
    assert our_row(lab, "forwarding", "P", label=label_for_pe(frr))["primary"]["to"] == "PE"
    # FRR asks for penultimate hop popping, as an egress does.
    popped = {"ops": ["pop"], "to": "FRR"}
    eventually(lambda: our_row(lab, "forwarding", "P", primary=popped))


def test_ldp_sessions_hold_although_each_side_lacks_some_of_the_others_capabilities(lab, frr):
    def sessions():
        neighbors = frr.show("mpls ldp neighbor").get("neighbors", [])
        return {each["neighborId"] for each in neighbors if each["state"] == "OPERATIONAL"}

    eventually(lambda: sessions() == {str(P), str(PE)})
    announced_by_us = our_row(lab, "ldp", "P", peer="PE")["capabilities"]
    for router in ("P", "PE"):
        session = eventually(partial(our_row, lab, "ldp", router, peer="FRR", state="operational"))
        assert "P2MP Capability" in set(announced_by_us) - set(session["capabilities"])
    events = [each for each in lab.show("events") if each["kind"] in ("error", "ldp")]
    assert all(each["text"].endswith("is up") for each in events), events


def test_a_pseudowire_carries_frames_under_the_labels_that_were_exchanged(lab, frr):
    """FRR's kernel may have no MPLS, so the test stands in for its data plane."""
    theirs = pw_binding(frr, PE, 77)
    assert (theirs["remoteControlWord"], theirs["remoteIfMtu"]) == (1, 1500)
    labels = {"local_label": theirs["remoteLabel"], "remote_label": theirs["localLabel"]}
    eventually(lambda: our_row(lab, "services", "PE", service="Wire", **labels))

    near, far = (NETWORK.customers[name].mac for name in ("CE1", "CE2"))
    outward = Ethernet(far, near, LOCAL_EXPERIMENT, b"towards FRR".rjust(50)).encode()
    inward = Ethernet(near, far, LOCAL_EXPERIMENT, b"from FRR".rjust(50)).encode()
    with (
        packet_socket(lab, "CE1", HOST_INTERFACE, LOCAL_EXPERIMENT) as host,
        packet_socket(lab, "FRR", CORE_INTERFACE, EtherType.MPLS) as core,
    ):
        arrived = Mpls.decode(Ethernet.decode(exchange(host, outward, core, outward)).payload)
        assert arrived.labels == (theirs["localLabel"],)
        assert arrived.payload == CONTROL_WORD + outward

        stack = (label_for_pe(frr), theirs["remoteLabel"])
        labelled = Mpls(tuple(map(LabelStackEntry, stack)), CONTROL_WORD + inward)
        frame = Ethernet(OUR_END.mac, FRRS_END.mac, EtherType.MPLS, labelled.encode())
        assert exchange(core, frame.encode(), host, inward) == inward


def test_frr_takes_mappings_that_carry_a_context_identifier_or_an_sp_pe_tlv(lab, frr):
    protected = our_row(lab, "services", "PE", service="Wire")
    assert protected["protection"].startswith("context ")
    assert pw_binding(frr, PE, 77)["remoteLabel"] == protected["local_label"]

    switched = pw_binding(frr, P, 78)
    entry = eventually(lambda: our_row(lab, "forwarding", "P", label=switched["remoteLabel"]))
    assert entry["primary"]["to"] == "Spare"
    eventually(lambda: our_row(lab, "services", "Spare", service="Backup", via=["P"]))


def is_agreed(lab, service, theirs):
    """Without MPLS in its kernel, FRR may report that it does not forward."""
    row = our_row(lab, "services", "PE", service=service, remote_label=theirs["localLabel"])
    return row and row["reason"] in (None, "FRR signals not forwarding")


def test_frr_gives_up_its_control_word_for_a_pseudowire_that_has_none(lab, frr):
    """It sends its second mapping only once its Withdraw has been answered."""
    theirs = pw_binding(frr, PE, 79)
    assert theirs["remoteControlWord"] == 0
    eventually(lambda: is_agreed(lab, "Bare", theirs))


def test_we_give_up_the_control_word_when_frr_excludes_it(lab, frr):
    """It answers our Withdraw with a Release, which is not for the mapping that follows."""
    eventually(lambda: pw_binding(frr, PE, 80)["remoteControlWord"] == 0)
    eventually(lambda: is_agreed(lab, "Excluded", pw_binding(frr, PE, 80)))


def test_an_explicit_null_is_sent_to_frr(lab, frr):
    def ways_to_frr():
        ways = (row["primary"] for row in lab.show("forwarding", "P"))
        return [way["ops"] for way in ways if way["to"] == "FRR"]

    eventually(lambda: ["pop"] in ways_to_frr())
    frr.configure("mpls ldp\naddress-family ipv4\nlabel local advertise explicit-null")
    eventually(lambda: ["swap 0"] in ways_to_frr())
    frr.configure("mpls ldp\naddress-family ipv4\nno label local advertise explicit-null")
    eventually(lambda: ["pop"] in ways_to_frr())


def test_the_link_and_ldp_stay_while_frr_shuts_bfd(lab, frr):
    def set_bfd(command):
        frr.configure(f"bfd\npeer {OUR_END.address} interface {CORE_INTERFACE}\n{command}")

    def consequences():
        return [each for each in lab.show("events") if each["kind"] in ("convergence", "ldp")]

    eventually(lambda: our_row(lab, "bfd", "P", peer="FRR", in_use=True))
    for router in ("P", "PE"):
        eventually(partial(our_row, lab, "ldp", router, peer="FRR", state="operational"))
    before = consequences()
    set_bfd("shutdown")
    eventually(lambda: our_row(lab, "bfd", "P", peer="FRR", diagnostic="shut by the neighbor"))
    # A failure would be waited for here, until the routes had followed it.
    eventually(lambda: not lab.show("waiting"))
    assert our_row(lab, "routes", "P", to="FRR")["next_hops"] == ["FRR"]
    set_bfd("no shutdown")
    eventually(lambda: our_row(lab, "bfd", "P", peer="FRR", in_use=True))
    assert consequences() == before
