import pytest

from tailguard.network.file.values import parse_aii, parse_aii_prefix
from tailguard.protocols.placement.aii_table import AiiTable, NextHop, Source


def table_of(routes, unusable=()):
    table = AiiTable(lambda router: router not in unusable)
    for prefix, router in routes.items():
        table.set(parse_aii_prefix(prefix), Source.STATIC, [NextHop(router)])
    return table


def lookup(table, aii):
    return [hop.router for hop in table.next_hops(parse_aii(aii))]


ROUTES = {
    "default": "Default",
    "7:0.0.0.0:0/32": "Domain",
    "7:10.1.0.0:0/48": "Region",
    "7:10.1.0.1:0/64": "Router",
    "7:10.1.0.1:4/94": "Card",
    "7:10.1.0.1:5/96": "Circuit",
}


@pytest.mark.requirement("7267-4.1.1-a", "7267-4.1.1-b", "7267-4.1.2-a")
@pytest.mark.parametrize(
    ("taii", "next_hop"),
    [
        ("8:10.1.0.1:5", "Default"),
        ("7:10.2.0.1:5", "Domain"),
        ("7:10.1.255.1:5", "Region"),
        ("7:10.1.0.1:8", "Router"),
        ("7:10.1.0.1:7", "Card"),
        ("7:10.1.0.1:5", "Circuit"),
    ],
)
def test_the_longest_match_wins(taii, next_hop):
    assert lookup(table_of(ROUTES), taii) == [next_hop]


def test_a_route_with_no_usable_next_hop_gives_way_to_a_shorter_one():
    assert lookup(table_of(ROUTES, unusable=["Circuit", "Card"]), "7:10.1.0.1:5") == ["Router"]


def test_a_static_route_is_preferred_to_bgps_until_it_is_removed():
    prefix, table = parse_aii_prefix("7:10.1.0.1"), table_of({"7:10.1.0.1": "Static"})
    table.set(prefix, Source.BGP, [NextHop("Far", cost=(1,)), NextHop("Near", cost=(0,))])
    assert lookup(table, "7:10.1.0.1:1") == ["Static"]
    assert [row["state"] for row in table.describe()] == ["best", "alternate", "alternate"]
    table.set(prefix, Source.STATIC, [])
    assert lookup(table, "7:10.1.0.1:1") == ["Near", "Far"]
    table.set(prefix, Source.BGP, [])
    assert not list(table.describe())


def test_an_address_in_a_local_prefix_is_local_unless_a_longer_route_leads_away():
    table = table_of({"default": "Default", "7:10.1.0.1:5/96": "Twin"})
    table.add_local(parse_aii_prefix("7:10.1.0.1"))
    assert table.is_local(parse_aii("7:10.1.0.1:4"))
    assert not table.is_local(parse_aii("7:10.1.0.1:5"))
    assert lookup(table, "7:10.1.0.1:5") == ["Twin"]
