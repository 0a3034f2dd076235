"""Small networks of PEs, and the questions that the placement tests ask of them.

`Z` has the highest address, so it is the ST-PE of a pseudowire from `A`, unless a test says not.
"""

import json
from itertools import pairwise

from bench import Bench
from tailguard.wire import ldp
from tailguard.wire.aii import Aii
from tailguard.wire.intserv import TokenBucket
from tailguard.wire.ldp import MessageType


def network(*chains, pseudowires=None, routers=None, peers=None, links=None, **more):
    """Each chain, such as "A S1 Z", is a run of links. Routers named `S…` switch, `P…` are no PEs.

    Each pseudowire runs between A and Z, and has its own two customers, `NAME.A` and `NAME.Z`.
    """
    pairs = [pair for chain in chains for pair in pairwise(chain.split())]
    names = sorted({name for pair in pairs for name in pair})
    pseudowires = {"PW": {}} if pseudowires is None else pseudowires
    sites = {name: [(f"{name}.{end}", end) for end in "AZ"] for name in pseudowires}
    circuits = [site for both in sites.values() for site in both]
    document = {
        "version": 1,
        "fast_reroute": False,
        "routers": {name: (routers or {}).get(name, {}) for name in names},
        "customers": [customer for customer, _ in circuits],
        "links": [{"ends": p, **(links or {}).get(" ".join(p), {})} for p in pairs] + circuits,
        "pw_routing": {
            "switching": [name for name in names if name.startswith("S")],
            "peers": pairs if peers is None else [pair.split() for pair in peers],
        },
        "pseudowires": {
            name: {"ends": ["@".join(site) for site in sites[name]], "placement": "dynamic", **own}
            for name, own in pseudowires.items()
        },
        **more,
    }
    return json.dumps(document, indent=1)


def start(*chains, **options):
    return Bench.start(network(*chains, **options))


def row(bench, router="Z", service="PW"):
    return next(each for each in bench.show("services", router) if each["service"] == service)


def way(bench, service="PW"):
    """The S-PEs from A to Z, on which both directions' packets and both ends' records agree."""
    there = bench.path(f"{service}.A", f"{service}.Z")
    back = bench.path(f"{service}.Z", f"{service}.A")
    if there is None:
        assert back is None
        return None
    via = row(bench, "A", service)["via"]
    assert via == row(bench, "Z", service)["via"][::-1]
    for path in (there, back[::-1]):
        rest = iter(path)
        assert all(router in rest for router in via), f"{path} does not pass {via}"
    return " ".join(via)


def held(bench):
    """The pseudowire labels and the bandwidth of each router that has any."""
    transport_labels = len(bench.network.routers) - 1 + len(bench.stack("A").igp.topology.contexts)
    found = {}
    for name, count in bench.label_counts().items():
        rates = bench.stack(name).placement.pe.admission.held()
        if count != transport_labels or rates:
            found[name] = count - transport_labels, {p.name: r / 1e6 for p, r in rates.items()}
    return found


def aii(bench, router, ac_id=0):
    address = bench.network.routers[router].aii
    return Aii(address.global_id, address.prefix, ac_id)


def stray_fec(bench, source="Z", target="A"):
    """Between circuits that no router has, so that a T-PE retains it and does not answer."""
    return ldp.GeneralizedPwIdFec(aii(bench, source, 99), aii(bench, target, 99))


def bandwidth(forward_mbps, reverse_mbps):
    return ldp.PwBandwidth(TokenBucket(forward_mbps * 125_000), TokenBucket(reverse_mbps * 125_000))


def send(bench, sender, receiver, kind, fec, *tlvs, label=999):
    """As another implementation might, on the routers' real session."""
    session = bench.ldp_session(sender, receiver)
    session.send(kind, ldp.FecTlv((fec,)), ldp.GenericLabel(label), *tlvs)
    bench.settle()


def send_mapping(bench, sender, receiver, fec, *tlvs, **options):
    send(bench, sender, receiver, MessageType.LABEL_MAPPING, fec, ldp.PwStatus(), *tlvs, **options)


def said(bench, kind=None, sender=None, receiver=None, since=0):
    """The logged LDP messages that are about a FEC 129 pseudowire."""
    return [
        logged
        for logged in bench.messages("ldp", kind, sender, receiver, since)
        if any(isinstance(fec, ldp.GeneralizedPwIdFec) for fec in logged.message.fecs)
    ]


def mappings(bench, sender=None, receiver=None, since=0):
    return [each.message for each in said(bench, "Label Mapping", sender, receiver, since)]


def releases(bench, since=0):
    """The sender, receiver and status code of each Label Release that has one."""
    return [
        (logged.sender, logged.receiver, status.code)
        for logged in said(bench, "Label Release", since=since)
        if (status := logged.message.find(ldp.Status))
    ]
