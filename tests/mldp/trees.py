"""What the mLDP tests share."""

from collections import defaultdict

from bench import MILLISECOND, SECOND
from tailguard.wire import ldp

FIGURE_2 = "rfc7715-fig2"
FIGURE_4 = "rfc7715-fig4"
LONG_AFTER = 40 * SECOND
"""By then stale labels, unused bypasses and idle targeted sessions have gone."""


class Watch:
    """Sends on every flow at each instant at which a switch has been written to.

    So no state of the network goes untried, however short. A duplicate, a loop or a packet that
    returns to its sender fails the test. `lost` has the flows that lost one after they had worked.
    """

    def __init__(self, bench, flows=None):
        self.lost = {}
        self._bench = bench
        self._streams = defaultdict(list)
        for flow in bench.flows if flows is None else flows:
            self._streams[flow.service, flow.sender].append(flow)
        self._writes = None
        self.working = set()
        self._look()

    def settle(self):
        self.run_for(50 * MILLISECOND)
        deadline = self._bench.now + 300 * SECOND
        while awaited := self._bench.awaited():
            assert self._bench.now < deadline, awaited
            self.run_for(100 * MILLISECOND)
        return self

    def run_for(self, duration_us):
        clock, end = self._bench.clock, self._bench.now + duration_us
        self._bench.run_for(0)
        self._look()
        while clock.now < end:
            clock.run_to(min(clock.next_event, end))
            self._look()
        self._bench.run_for(0)
        return self

    def _look(self):
        bench = self._bench
        writes = sum(controller.writes for controller in bench.controllers.values())
        if writes == self._writes:
            return
        self._writes = writes
        for (service, sender), flows in self._streams.items():
            journey = bench.probe(flows[0])
            receivers, where = journey.receivers, f"{service} from {sender} at {bench.now} us"
            assert not journey.looped, where
            assert len(set(receivers)) == len(receivers), f"{where} reaches {receivers}"
            assert sender not in receivers, where
            for flow in flows:
                if flow.receiver in receivers:
                    self.working.add(flow)
                elif flow in self.working:
                    self.lost.setdefault(flow, bench.now)


def row(bench, router):
    """The router's one LSP, as `show mldp` has it."""
    (only,) = bench.show("mldp", router)
    return only


def sent(bench, kind, sender=None, receiver=None, since=0):
    """The LDP messages about a multipoint LSP."""
    return [
        logged
        for logged in bench.messages("ldp", kind, sender, receiver, since)
        if any(isinstance(fec, ldp.MultipointFec) for fec in logged.message.fecs)
    ]


def statuses(messages, kind):
    tlvs = [tlv for logged in messages for tlv in logged.message.find_all(ldp.MpStatus)]
    return [element for tlv in tlvs for element in tlv.find_all(kind)]


def labels_in(messages):
    return [logged.message.require(ldp.GenericLabel).label for logged in messages]


def address(bench, router):
    return bench.network.routers[router].address


def has_session(bench, router, peer):
    return bench.id(peer) in bench.stack(router).ldp.sessions


def targeted_peers(bench):
    return [
        (row["router"], row["peer"]) for row in bench.show("ldp") if "targeted" in row["hellos"]
    ]


def leave_all(bench):
    for tree in bench.network.trees.values():
        for site in tree.members:
            bench.stack(site.router).mldp.leave(tree.name, site.customer)


def send_ldp(bench, sender, receiver, kind, fec, label=None, *status):
    """Has a router say something that its own mLDP knows nothing of."""
    tlvs = [ldp.FecTlv((fec,)), *([ldp.GenericLabel(label)] if label else [])]
    if kind is ldp.MessageType.NOTIFICATION:
        tlvs = [ldp.Status.of(ldp.StatusCode.LDP_MP_STATUS), ldp.MpStatus(status), *tlvs]
    elif status:
        tlvs.append(ldp.MpStatus(status))
    bench.ldp_session(sender, receiver).send(kind, *tlvs)
    bench.settle()
