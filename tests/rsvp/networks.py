"""Networks for RSVP-TE's tests, and ways to read and forge their signalling."""

import json
from dataclasses import replace

from bench import MILLISECOND, SECOND, Bench
from tailguard.wire import rsvp
from tailguard.wire.packets import ROUTER_ALERT, IpProtocol, Ipv4

METHODS = ["facility", "one-to-one"]
TREE_METHODS = [*METHODS, "s2l"]
WAYS_OF_NAMING = ["ingress", "egress", "shared-address"]
TEN_MINUTES = 600 * SECOND

FIGURE_1 = "S-R1 CE1-L1 CE1-La CE2-L2 CE2-Lb R1-R2 R2-R3 R3-L1 R3-La R1-R4 R4-R5 R5-L2 R5-Lb"
FIGURE_2 = "CE1-R1 CE2-L1 CE2-La R1-R2 R2-R3 R3-L1 R1-R4 R4-R5 R5-La"
FIGURE_3 = "CE1-R1 CE2-L1 CE2-La R1-R2 R2-R3 R3-L1 R3-La"

# CE1 - A - B - C - D - CE2
#       |   |   |   |
#       W - X - Y - Z
LADDER = "CE1-A CE2-D A-B B-C C-D A-W W-X X-Y Y-Z Z-D B-X C-Y"


def describe(links, options=None, routers=None, **sections):
    """A network file from `A-B B-C`. Customers are S and CE...; `options` are by link."""
    ends = {link: link.split("-") for link in links.split()}
    nodes = dict.fromkeys(node for pair in ends.values() for node in pair)
    customers = [node for node in nodes if node == "S" or node.startswith("CE")]
    document = {
        "version": 1,
        "routers": {n: (routers or {}).get(n, {}) for n in nodes if n not in customers},
        "customers": customers,
        "links": [{"ends": pair, **(options or {}).get(link, {})} for link, pair in ends.items()],
    }
    return json.dumps(document | sections) + "\n"


def start(links, options=None, **sections):
    return Bench.start(describe(links, options, **sections))


def ladder(options=None, method="facility", lsp=None, **sections):
    lsps = {"One": {"from": "CE1@A", "to": "CE2@D", "method": method, **(lsp or {})}}
    return start(LADDER, options, lsps=lsps, **sections)


def protect(named_at="ingress", **backups):
    return {egress: {"backup": b, "named_at": named_at} for egress, b in backups.items()}


def tree(method="s2l", named_at="ingress", links=FIGURE_1, **more):
    lsp = {"from": "S@R1", "to": ["CE1@L1", "CE2@L2"], "method": method}
    return start(links, lsps={"TV": lsp | {"protect": protect(named_at, L1="La", L2="Lb")} | more})


def line(method="facility", named_at="ingress", links=FIGURE_3, **more):
    lsp = {"from": "CE1@R1", "to": "CE2@L1", "method": method}
    return start(links, lsps={"One": lsp | {"protect": protect(named_at, L1="La")} | more})


def vpn(method="facility", named_at="ingress", links=FIGURE_3, **more):
    red = {"sites": ["CE1@R1", "CE2@L1", "CE2@La"], "method": method}
    return start(links, vpns={"Red": red | {"protect": protect(named_at, L1="La")} | more})


def address(bench, router):
    return bench.network.routers[router].address


def way(bench, sender="CE1", receiver="CE2"):
    """The routers that a packet passes, as `A B C`; None if it is lost."""
    path = bench.path(sender, receiver)
    return path and " ".join(path[1:-1])


def rows(bench, router=None, **wanted):
    return [row for row in bench.show("rsvp", router) if wanted.items() <= row.items()]


def sent(bench, kind, sender, receiver, name=None, since=0):
    """The messages of one kind on one hop; with `name`, only those of that LSP's sessions."""
    messages = [m.message for m in bench.messages("rsvp", kind, sender, receiver, since)]
    if name is None:
        return messages
    paths = [m.message for m in bench.messages("rsvp", "Path")]
    sessions = {p.find(rsvp.Session) for p in paths if p.find(rsvp.SessionAttribute).name == name}
    return [message for message in messages if message.find(rsvp.Session) in sessions]


def last(bench, kind, sender, receiver, name=None):
    return sent(bench, kind, sender, receiver, name)[-1]


def seros(message):
    return [
        *map(rsvp.EgressProtectionSero.from_object, message.find_all(rsvp.SecondaryExplicitRoute))
    ]


def recorded_flags(bench, resv, router):
    hops = resv.find(rsvp.RecordRoute).subobjects
    own = address(bench, router)
    return next(h.flags for h in hops if isinstance(h, rsvp.RecordedAddress) and h.address == own)


def with_objects(message, *objects, without=()):
    """Each object replaces those of its type, or else is added."""
    kinds = (*without, *map(type, objects))
    kept = [each for each in message.objects if not isinstance(each, kinds)]
    if message.type != rsvp.MessageType.PATH:
        kept = [next((o for o in objects if type(o) is type(e)), e) for e in message.objects]
        kept = [each for each in kept if not isinstance(each, without)]
        objects = [each for each in objects if each not in kept]
    return replace(message, objects=(*kept, *objects))


def inject(bench, sender, receiver, message):
    """As if the sender's RSVP had sent it to its neighbour."""
    link = bench.wire(sender, receiver).link
    ends = link.end_at(sender).address, link.end_at(receiver).address
    payload = message if isinstance(message, bytes) else message.encode()
    bench.inject_ip(sender, receiver, Ipv4(*ends, IpProtocol.RSVP, payload, 255, 0, ROUTER_ALERT))
    bench.run_for(50 * MILLISECOND)


def watch(bench, action, duration=3 * SECOND, interval=5 * MILLISECOND):
    """Each flow's report, by sender and receiver, of the time around `action`."""
    with bench.probing(interval_us=interval) as probing:
        bench.run_for(2 * interval)
        action()
        bench.run_for(duration)
    assert probing.loops == 0
    reports = {(report.flow.sender, report.flow.receiver): report for report in probing.report()}
    assert all(r.duplicates == r.misdelivered == 0 for r in reports.values())
    return reports


def assert_repaired(bench, failure, flows, duration=1500 * MILLISECOND, **how):
    """Those flows are back within 50 ms, and the others lose nothing."""
    for flow, report in watch(bench, lambda: bench.fail(failure, **how), duration).items():
        assert report.restored
        assert 0 < report.outage_ms < 50 if flow in flows else report.lost == 0, (flow, report)


def assert_restored_without_loss(bench, failure):
    reports = watch(bench, lambda: bench.restore(failure), 4 * SECOND, 10 * MILLISECOND)
    assert {flow: report.lost for flow, report in reports.items() if report.lost} == {}
    bench.settle()
    assert bench.errors() == []
