"""The routes that other makes' LSAs give (RFC 2328 section 16).

R is 10 from X. Behind X lie Y, at 5 more, and on a LAN with Y, Z, at 7 more again.
"""

from ipaddress import IPv4Address, IPv4Network

import pytest

from bench import SECOND
from ospf.scripted import (
    MAX_AGE,
    TO_R,
    Peer,
    R,
    X,
    external,
    lsa,
    router_lsa,
    routes,
    stub,
)
from tailguard.protocols.routing.database import topology_of
from tailguard.protocols.routing.routes import nearest_origins
from tailguard.wire import ldp, ospf
from tailguard.wire.ospf import LinkType, RouterLink

Y, Z, FAR = "10.255.1.1", "10.255.1.2", "10.255.9.9"
PREFIX = "192.0.2.0/24"
B, E = 1, 2  # The router-LSA's bits: area border router, and AS boundary router.
INFINITY = 0xFF_FFFF


def link(kind, link_id, address, metric):
    return RouterLink(kind, IPv4Address(link_id), IPv4Address(address), metric)


X_TO_Y = link(LinkType.POINT_TO_POINT, Y, "10.2.0.1", 5)
Y_TO_X = link(LinkType.POINT_TO_POINT, X, "10.2.0.2", 50)
Y_ON_LAN = link(LinkType.TRANSIT, "10.3.0.2", "10.3.0.1", 7)
Z_ON_LAN = link(LinkType.TRANSIT, "10.3.0.2", "10.3.0.2", 70)
LAN = ospf.NetworkLsa(IPv4Address("255.255.255.0"), (IPv4Address(Z), IPv4Address(Y)))
AREA = [
    router_lsa(X, TO_R, X_TO_Y, stub("10.4.0.0/24", 3), flags=B | E, sequence=0),
    router_lsa(Y, Y_TO_X, Y_ON_LAN, flags=B | E),
    router_lsa(Z, Z_ON_LAN, stub("10.5.0.0/16", 1), flags=E),
    lsa(2, "10.3.0.2", Z, LAN),
]


def summary(prefix, router, metric, kind=3):
    network = IPv4Network(prefix)
    return lsa(kind, network.network_address, router, ospf.SummaryLsa(network.netmask, metric))


def asbr_summary(router, metric):
    return lsa(4, FAR, router, ospf.SummaryLsa(ospf.NOBODY, metric))


def learn(*lsas):
    peer = Peer().become_adjacent()
    peer.run(SECOND, *AREA, *lsas)
    return peer


def test_routers_stubs_and_a_lan():
    found = routes(learn().bench, "R")
    expected = {Y: 15, Z: 22, "10.4.0.0/24": 13, "10.3.0.0/24": 22, "10.5.0.0/16": 23}
    assert {to: found.get(to) for to in expected} == expected


@pytest.mark.parametrize(
    "change",
    [
        router_lsa(Y, Y_ON_LAN, sequence=0),
        router_lsa(Z, stub("10.5.0.0/16", 1), sequence=0),
        lsa(2, "10.3.0.2", Z, ospf.NetworkLsa(LAN.mask, (IPv4Address(Z),)), sequence=0),
        lsa(2, "10.3.0.2", Z, LAN, age=MAX_AGE),
    ],
    ids=["no link back", "off the LAN", "not attached", "flushed"],
)
def test_a_link_needs_both_its_ends(change):
    assert "10.5.0.0/16" not in routes(learn(change).bench, "R")


@pytest.mark.parametrize(
    ("lsas", "expected"),
    [
        ([summary(PREFIX, Y, 4)], (Y, 19)),
        ([summary(PREFIX, Y, 4), summary(PREFIX, X, 10)], (Y, 19)),
        ([summary(PREFIX, Y, INFINITY)], None),
        ([summary(PREFIX, Z, 4)], None),  # Section 16.2, step 4: Z is no area border router.
        ([summary(PREFIX, X, 1), router_lsa(Z, Z_ON_LAN, stub(PREFIX, 99), sequence=0)], (Z, 121)),
        ([summary(PREFIX, Y, 999), external(PREFIX, X, type_2=False)], (Y, 1014)),
        ([external(PREFIX, Y, 30, False), external(PREFIX, Z, 20, False)], (Z, 42)),
        ([external(PREFIX, Z, 999, False), external(PREFIX, X, 1)], (Z, 1021)),
        ([external(PREFIX, Z, 1), external(PREFIX, X, 2)], (Z, 22)),
        ([external(PREFIX, Z, 2), external(PREFIX, Y, 2)], (Y, 15)),
        ([external(PREFIX, Z, INFINITY)], None),
        ([external(PREFIX, Z), router_lsa(Z, Z_ON_LAN, sequence=0)], None),  # No E bit.
        ([external(PREFIX, FAR)], None),
        ([external(PREFIX, FAR, 3, False), asbr_summary(Y, 100), asbr_summary(X, 200)], (Y, 118)),
        ([external(PREFIX, Z, 3, False, via="10.4.0.77")], (X, 16)),
        ([external(PREFIX, Z, via="203.0.113.1"), external("203.0.113.0/24")], None),
        # Section 16.4, step 3: Z is cut off, though its forwarding address is not.
        ([external(PREFIX, Z, via="10.4.0.77"), router_lsa(Y, Y_TO_X, sequence=0)], None),
    ],
)
def test_summaries_and_externals(area_of_r, lsas, expected):
    """`expected` is where the route leaves the area, and its cost. A type 2 metric is no part."""
    here, base = area_of_r
    newest = {each.header.key: each.contents for each in (*AREA, *lsas)}
    topology = topology_of(frozenset((base | newest).values()))
    paths, subnet = (
        topology.shortest_paths(here, frozenset(), None),
        (int(IPv4Address("192.0.2.0")), 24),
    )
    found = None
    if origin := nearest_origins(topology, paths).get(subnet):
        beyond = min((o.rank, o.metric) for o in topology.subnets[subnet] if o.router == origin)[1]
        found = origin.address, paths.distance[origin] + beyond
    assert found == (expected and (IPv4Address(expected[0]), expected[1]))


@pytest.fixture(scope="module")
def area_of_r():
    bench = learn().bench
    return bench.id("R"), bench.stack("R").igp._ospf.lsdb.contents


@pytest.mark.parametrize(
    "links",
    [
        [TO_R, stub("10.1.0.1/32", 10)],  # Section 12.4.1.1's first option.
        [TO_R, stub("10.1.0.0/30", 10)],  # Section 10.5: masks are not compared.
        [TO_R, stub("10.0.0.0/8"), stub("10.1.0.0/31", 10)],
        [link(LinkType.POINT_TO_POINT, R, "0.0.0.3", 10)],
    ],
    ids=["host route", "another mask", "a wider stub too", "unnumbered"],
)
def test_however_the_neighbour_describes_its_link_routes_lead_over_it(peer, links):
    peer.run(SECOND, router_lsa(X, *links, stub(PREFIX, 1), sequence=0))
    (row,) = (row for row in peer.bench.show("routes", "R") if row["to"] == PREFIX)
    assert (row["metric"], row["next_hops"]) == (11, ["X"])


def test_parallel_links_are_paired_by_their_addresses():
    def ends(router, neighbor, *addresses):
        links = (link(LinkType.POINT_TO_POINT, neighbor, address, 1) for address in addresses)
        return router, *links

    lsas = [
        router_lsa(*ends(Y, Z, "10.1.0.0", "10.1.0.2"), stub("10.1.0.0/31"), stub("10.1.0.2/31")),
        router_lsa(*ends(Z, Y, "10.1.0.3")),
    ]
    (only,) = topology_of(frozenset(each.contents for each in lsas)).links.values()
    assert [str(end.address) for end in only.ends] == ["10.1.0.2", "10.1.0.3"]


def test_a_default_route_is_installed():
    peer = learn(external("0.0.0.0/0", Y))
    assert routes(peer.bench, "S")["0.0.0.0/0"] == 25
    assert peer.bench.stack("S").igp.has_route(IPv4Address("198.51.100.1"))
    assert peer.bench.errors() == []


def test_labels_follow_a_prefix_that_comes_and_goes(peer):
    """RFC 5036 appendix A.1.6 and A.1.7."""
    fec = ldp.PrefixFec(IPv4Network("192.0.2.1/32"))

    def said():
        messages = peer.bench.messages("ldp", sender="R", receiver="S")
        return [m.type for m in messages if m.type.startswith("Label") and fec in m.message.fecs]

    for sequence, stubs, expected in [
        (1, [stub("192.0.2.1/32")], ["Label Mapping"]),
        (2, [], ["Label Withdraw"]),
        (3, [stub("192.0.2.1/32")], ["Label Mapping"]),
    ]:
        before = len(said())
        peer.run(2 * SECOND, router_lsa(X, TO_R, *stubs, sequence=sequence))
        assert [each for each in said()[before:] if each != "Label Release"] == expected
