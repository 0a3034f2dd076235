"""Defects put into the router on purpose, each of which `verify` must call broken.

Each injection is one function, and only those know the routers' insides.
"""

import re

import pytest

import tailguard
from bench import network_of
from tailguard.forwarding.entries import NextHop
from tailguard.forwarding.ports import HOST_PORT
from tailguard.forwarding.tables import Table
from tailguard.protocols import customer
from tailguard.protocols.endpoint_protection.primary import PrimaryPe
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp_tunnels import LdpTunnels
from tailguard.protocols.mldp.node_protection.protected_node import ProtectedNode
from tailguard.protocols.placement import explicit_route, terminating
from tailguard.protocols.routing import Topology
from tailguard.protocols.routing.convergence import Convergence
from tailguard.protocols.rsvp import cspf
from tailguard.protocols.rsvp.branch_node import BranchNode
from tailguard.simulation.devices.controller import Controller
from tailguard.simulation.devices.switches import RowSwitch
from tailguard.wire.ldp import StatusCode

# The networks.

RING = """
    routers: [A, P, Q, Z]
    customers: [S, R]
    links: [[S, A], [R, Z], [A, P], [P, Z], {ends: [A, Q], metric: 15}, [Q, Z], [P, Q]]
    context_hold: 1s
    pseudowires:
      PW: {ends: [S@A, R@Z]}
"""
RING_WITHOUT_FAST_REROUTE = f"{RING}    fast_reroute: false\n"

DUAL_HOMED = """
    routers: [A, PE, Spare]
    customers: [S, R]
    links: [[S, A], [R, PE], [R, Spare], [A, PE], [A, Spare], [PE, Spare]]
    pseudowires:
      PW: {ends: [S@A, R@PE], protect: {PE: {backup: Backup}}}
      Backup: {ends: [S@A, R@Spare]}
"""

ONE_PROTECTOR_OF_TWO = """
    routers: [A, PE1, PE2, Spare]
    customers: [S1, S2, R1, R2]
    links: [[S1, A], [S2, A], [R1, PE1], [R1, Spare], [R2, PE2], [R2, Spare],
            [A, PE1], [A, PE2], [A, Spare]]
    vpns:
      Red: {sites: [S1@A, R1@PE1, R1@Spare], protect: {PE1: {backup: Spare}}}
      Blue: {sites: [S2@A, R2@PE2, R2@Spare], protect: {PE2: {backup: Spare}}}
"""

VPN = """
    routers: [A, L1, La]
    customers: [S, R]
    links: [[S, A], [R, L1], [R, La], [A, L1], [A, La]]
    vpns:
      Red: {sites: [S@A, R@L1, R@La], protect: {L1: {backup: La}}}
"""

SHARED_RISK = """
    routers: [A, Near, Far, Z]
    customers: [S, R]
    links: [[S, A], [R, Z], {ends: [A, Z], srlg: [7]}, {ends: [A, Near], srlg: [7]}, [Near, Z],
            {ends: [A, Far], metric: 30}, [Far, Z]]
    lsps:
      L: {from: S@A, to: R@Z}
"""

TREE = """
    routers: [Root, N, Leaf]
    customers: [S, R]
    links: [[S, Root], [R, Leaf], [Root, N], [N, Leaf], {ends: [Root, Leaf], metric: 50}]
    trees:
      TV: {from: S@Root, to: [R@Leaf], protect: [N]}
"""

PLACED = """
    routers: [A, S1, S2, Z]
    customers: [S, R]
    links: [[S, A], [R, Z], [A, S1], [S1, Z],
            {ends: [A, S2], metric: 20}, {ends: [S2, Z], metric: 20}]
    pw_routing: {switching: [S1, S2], peers: [[A, S1], [S1, Z], [A, S2], [S2, Z]]}
    fast_reroute: false
    pseudowires:
      PW: {ends: [S@A, R@Z], placement: dynamic}
"""
ROUTED = PLACED.replace("dynamic}", "dynamic, route: [S2]}")


# The injections.


def the_igp_never_converges(patch):
    patch(Convergence, "_take_turn", lambda convergence: convergence._planned.clear())


def ldp_ignores_convergence(patch):
    plan = LdpTunnels._plan
    patch(LdpTunnels, "_plan", lambda tunnels, old=None: (old and old.links) or plan(tunnels))


def cspf_finds_no_route(patch):
    patch(cspf, "find_route", lambda *arguments: None)


def delivered_frames_are_cut_short_and_lose_their_macs(patch):
    _on_delivery(patch, lambda frame: bytes(12) + frame[12:16])


def the_last_octet_of_a_long_frame_changes(patch):
    _on_delivery(patch, lambda frame: frame[:-1] + b"\0" if len(frame) > 1000 else frame)


def all_context_label_spaces_are_one(patch):
    patch(LabelSpaces, "_new_space", lambda spaces, router: 1)


def a_rebooted_router_installs_no_label(patch):
    restart = Controller.restart

    def restart_without_labels(controller):
        switch, write = controller.device.switch, controller.device.switch.write
        switch.write = lambda update: update.at.table is Table.OWN_SPACE or write(update)
        restart(controller)

    patch(Controller, "restart", restart_without_labels)


def rfc8104_a_primary_pe_ignores_its_protector(patch):
    patch(PrimaryPe, "_review", lambda pe, endpoint: None)


def rfc8104_a_customer_has_no_standby(patch):
    patch(customer, "NextHop", lambda primary, backup=None: NextHop(primary))


def rfc8400_a_plr_ignores_the_backup_egress(patch):
    patch(BranchNode, "backup_for", lambda *arguments: None)


def rfc4090_a_bypass_ignores_shared_risks(patch):
    patch(Topology, "in_srlgs", lambda topology, srlgs: frozenset())


def rfc7715_a_protected_node_names_no_plr(patch):
    patch(ProtectedNode, "signal", lambda node: None)


def rfc7267_a_pseudowire_is_placed_only_once(patch):
    patch(terminating.Terminated, "_established", lambda end: setattr(end, "_choices", _no_route))


def rfc7392_the_explicit_route_is_not_sent(patch):
    patch(explicit_route, "route_from", lambda *arguments: None)


def _no_route():
    raise terminating.RefusalError(StatusCode.AII_UNREACHABLE, "there is no route")


def _on_delivery(patch, change):
    create = RowSwitch.__init__

    def create_faulty(switch, *arguments):
        create(switch, *arguments)
        process = switch.process
        switch.process = lambda *packet: [
            (port, change(frame) if port == HOST_PORT else frame)
            for port, frame in process(*packet)
        ]

    patch(RowSwitch, "__init__", create_faulty)


CASES = [
    (the_igp_never_converges, RING_WITHOUT_FAST_REROUTE, "link:A:P", "never recovers, though PW"),
    (the_igp_never_converges, RING, "link:P:Z", "after convergence"),
    (ldp_ignores_convergence, RING, "link:P:Z", "stays on its bypass .*: S A P Q Z R"),
    (cspf_finds_no_route, RING, "link:A:P", "A should repair it .* says: .A has no path"),
    (delivered_frames_are_cut_short_and_lose_their_macs, RING, "link:A:P", "16 octets of 1514"),
    (the_last_octet_of_a_long_frame_changes, VPN, "link:A:La", "changed, from octet 1513"),
    (all_context_label_spaces_are_one, ONE_PROTECTOR_OF_TWO, "node:PE1+node:PE2", "same labels"),
    (a_rebooted_router_installs_no_label, RING, "node:P", "after the reboot of P, P drops it"),
    (rfc8104_a_primary_pe_ignores_its_protector, DUAL_HOMED, "node:PE", "A should"),
    (rfc8104_a_customer_has_no_standby, DUAL_HOMED, "link:R:PE", "R should repair it"),
    (rfc8400_a_plr_ignores_the_backup_egress, VPN, "node:L1", "A should repair it"),
    (rfc4090_a_bypass_ignores_shared_risks, SHARED_RISK, "srlg:7", "lost between A and Near"),
    (rfc7715_a_protected_node_names_no_plr, TREE, "node:N", "Root should repair it"),
    (rfc7267_a_pseudowire_is_placed_only_once, PLACED, "node:S1", "never recovers, though PW"),
    (rfc7392_the_explicit_route_is_not_sent, ROUTED, "link:A:S1", "S1 ., against the `route`"),
]


@pytest.mark.parametrize(
    ("inject", "network", "failure", "reason"), CASES, ids=[case[0].__name__ for case in CASES]
)
def test_a_defect_is_broken_where_the_sound_router_passes(
    monkeypatch, inject, network, failure, reason
):
    assert tailguard.verify(network_of(network), [failure]).passed
    inject(monkeypatch.setattr)
    found = tailguard.verify(network_of(network), [failure])
    reasons = [result.reason for result in found.with_verdict("broken")]
    assert any(re.search(reason, each) for each in reasons), reasons
    assert not found.passed
