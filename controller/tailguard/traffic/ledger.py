"""Observations, filed by probe, and what follows from them for each flow."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from tailguard.network.flows import Flow
from tailguard.traffic.observations import Delivered, Observation, Seen, Sent
from tailguard.traffic.probes import Probe
from tailguard.traffic.report import FlowReport, ObservedPath
from tailguard.traffic.streams import Stream, streams

_LOOK_BACK = 200


class FailureWindow(NamedTuple):
    """Cutting several links takes a moment, in which a probe may take either way."""

    began_us: int
    complete_us: int


class Ledger:
    def __init__(self, flows: Iterable[Flow]) -> None:
        self.flows = tuple(flows)
        self.streams: Sequence[Stream] = streams(self.flows)
        self._stream_of = {flow: stream for stream in self.streams for flow in stream.flows}
        self._receivers = {stream.number: stream.receivers for stream in self.streams}
        self._sent_us: defaultdict[int, dict[Probe, int]] = defaultdict(dict)
        self._hops: defaultdict[Probe, list[Seen]] = defaultdict(list)
        self._deliveries: defaultdict[tuple[int, str], list[Delivered]] = defaultdict(list)
        self._misdelivered: Counter[int] = Counter()

    def record(self, observations: Iterable[Observation]) -> None:
        """File observations. Those of one kind with equal times must come in their true order."""
        for observation in observations:
            probe = observation.probe
            if isinstance(observation, Seen):
                self._hops[probe].append(observation)
            elif isinstance(observation, Sent):
                self._sent_us[probe.stream][probe] = observation.time_us
            elif observation.host in self._receivers.get(probe.stream, ()):
                self._deliveries[probe.stream, observation.host].append(observation)
            else:
                self._misdelivered[probe.stream] += 1

    def delivers(self, flow: Flow, since_us: int) -> bool:
        """Whether the flow's latest delivery is of a probe sent at `since_us` or later.

        Hosts are read in turn, so the very latest may be of probes not yet known to be sent.
        """
        stream = self._stream_of[flow].number
        sent_us, deliveries = self._sent_us[stream], self._deliveries[stream, flow.receiver]
        known = (sent_us[each.probe] for each in reversed(deliveries) if each.probe in sent_us)
        return next(known, -1) >= since_us

    def last_probes_landed(self) -> bool:
        return all(
            self.delivers(flow, next(reversed(sent_us.values())))
            for stream in self.streams
            if (sent_us := self._sent_us[stream.number])
            for flow in stream.flows
        )

    def latest_path(self, flow: Flow) -> ObservedPath | None:
        deliveries = self._deliveries[self._stream_of[flow].number, flow.receiver]
        return self.path(deliveries[-1]) if deliveries else None

    def fates(self, flow: Flow) -> Iterator[tuple[Sent, list[Delivered]]]:
        """Each probe of a flow in the order sent, with the copies that reached its receiver."""
        stream = self._stream_of[flow].number
        copies: defaultdict[Probe, list[Delivered]] = defaultdict(list)
        for copy in self._deliveries[stream, flow.receiver]:
            copies[copy.probe].append(copy)
        for probe, time_us in sorted(self._sent_us[stream].items()):
            yield Sent(time_us, probe), copies[probe]

    def hops(self, probe: Probe) -> list[Seen]:
        """Every link that a probe or a copy of it crossed, in order of time."""
        return sorted(self._hops.get(probe, ()), key=lambda hop: hop.time_us)

    def path(self, delivery: Delivered) -> ObservedPath:
        """The way of one delivered copy, traced backwards, which leaves out other branches."""
        if delivery.path is not None:
            return delivery.path
        nodes, labels = [delivery.host], []
        hops = [hop for hop in self.hops(delivery.probe) if hop.time_us <= delivery.time_us]
        while entries := _last_entries(hops, nodes[-1]):
            index = entries[0]
            if len(entries) > 1:
                # A merge point forwards one of two copies, and nothing outside it shows which.
                accepted = self._label_last_accepted(delivery.probe, nodes[-1])
                index = next((i for i in entries if hops[i].labels[-1:] == accepted), index)
            nodes.append(hops[index].source)
            labels.append(hops[index].labels)
            del hops[index:]
        return ObservedPath(tuple(reversed(nodes)), tuple(reversed(labels)))

    def _label_last_accepted(self, probe: Probe, node: str) -> tuple[int, ...] | None:
        """The bottom label of the latest earlier probe that `node` sent on from a lone copy."""
        for sequence in range(probe.sequence - 1, max(0, probe.sequence - _LOOK_BACK) - 1, -1):
            hops = self.hops(Probe(probe.stream, sequence))
            left = next((index for index, hop in enumerate(hops) if hop.source == node), 0)
            entries = _last_entries(hops[:left], node)
            if len(entries) == 1:
                return hops[entries[0]].labels[-1:]
        return None

    def report(self, failure: FailureWindow | None = None) -> list[FlowReport]:
        """One report for each flow. Ask once the last probe has had time to arrive."""
        return [self._report(flow, failure) for flow in self.flows]

    def _report(self, flow: Flow, failure: FailureWindow | None) -> FlowReport:
        stream = self._stream_of[flow].number
        sent_us = self._sent_us[stream]
        copies = [copy for copy in self._deliveries[stream, flow.receiver] if copy.probe in sent_us]
        first_copies: dict[Probe, Delivered] = {}
        for copy in sorted(copies, key=lambda copy: copy.time_us):
            first_copies.setdefault(copy.probe, copy)
        arrivals = list(first_copies.values())

        before, repaired = arrivals, []
        if failure:
            before = [each for each in arrivals if each.time_us < failure.began_us]
            repaired = [each for each in arrivals if sent_us[each.probe] >= failure.complete_us]
        restored = max(sent_us, default=None) in first_copies and bool(repaired or not failure)
        return FlowReport(
            flow=flow,
            sent=len(sent_us),
            lost=len(sent_us) - len(arrivals),
            duplicates=len(copies) - len(arrivals),
            misdelivered=self._misdelivered[stream],
            outage_ms=round(_longest_gap_us(sent_us, arrivals) / 1000, 1),
            restored=restored,
            before=self.path(before[-1]) if before else None,
            repair=self.path(repaired[0]) if repaired else None,
            after=self.path(arrivals[-1]) if restored else None,
        )


def _last_entries(hops: Sequence[Seen], node: str) -> list[int]:
    """The last hop into a node, and then those before it with no hop out of it in between."""
    entries: list[int] = []
    for index in reversed(range(len(hops))):
        if hops[index].target == node:
            entries.append(index)
        elif entries and hops[index].source == node:
            break
    return entries


def _longest_gap_us(sent_us: dict[Probe, int], arrivals: Sequence[Delivered]) -> int:
    """The longest gap in delivery. Where no probe is missing, the sender's own pause is no gap."""
    if not sent_us:
        return 0
    first, last = min(sent_us), max(sent_us)
    if not arrivals:
        return sent_us[last] - sent_us[first]

    gaps = [0]
    for earlier, later in pairwise(arrivals):
        gap = later.time_us - earlier.time_us
        if later.probe.sequence == earlier.probe.sequence + 1:
            gap -= sent_us[later.probe] - sent_us[earlier.probe]
        gaps.append(gap)
    arrived = {arrival.probe for arrival in arrivals}
    if first not in arrived:
        gaps.append(arrivals[0].time_us - sent_us[first])
    if last not in arrived:
        gaps.append(sent_us[last] - arrivals[-1].time_us)
    return max(gaps)
