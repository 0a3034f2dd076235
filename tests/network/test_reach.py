"""A TTL of 255 lasts for 254 hops."""

import pytest

from network.network_files import assert_refused
from tailguard.network.loader import parse

SERVICES = [
    "pseudowires: {X: {ends: [A@R0, B@FAR]}}",
    "pw_routing: {peers: [[R0, FAR]]}",
    "lsps: {X: {from: A@R0, to: B@FAR}}",
    "lsps: {X: {from: A@R0, to: [B@FAR], bandwidth: 1M}}",
    "vpns: {X: {sites: [A@R0, B@FAR]}}",
    "trees: {X: {from: A@R0, to: [B@FAR]}}",
    "trees: {X: {root: R100, members: [A@R0, B@FAR]}}",
]


def chain(service, hops, more_links=()):
    """Of 260 routers, with customers `hops` apart."""
    links = ["[A, R0]", "[B, FAR]", *more_links, *(f"[R{n}, R{n + 1}]" for n in range(259))]
    routers = ", ".join(f"R{n}" for n in range(260))
    text = f"routers: [{routers}]\ncustomers: [A, B]\nlinks: [{', '.join(links)}]\n{service} # <-"
    return text.replace("FAR", f"R{hops}")


@pytest.mark.parametrize("service", SERVICES)
def test_a_service_spans_254_hops_and_no_more(service):
    assert len(parse(chain(service, 254)).routers) == 260
    assert_refused(chain(service, 255), "R255 is 255 hops from R0, and a TTL lasts for 254")


def test_each_segment_of_a_pseudowire_has_a_ttl_of_its_own():
    assert parse(chain("pseudowires: {X: {ends: [A@R0, B@FAR], via: [R130]}}", 259)).pseudowires


def test_the_path_that_traffic_takes_is_the_one_that_counts():
    def ring(service, metric):
        return chain(service, 259, [f"{{ends: [R0, R259], metric: {metric}}}"])

    assert parse(ring(SERVICES[0], 2590)).pseudowires
    assert_refused(ring(SERVICES[0], 2591), "259 hops")
    assert parse(ring(SERVICES[3], 2591)).lsps  # Admission control may choose the short way.
