"""Episodes of a lab, pieced together from the probes and the signalling seen on its links."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache, partial
from ipaddress import IPv4Address

from tailguard.api import replay_lab
from tailguard.experiments.probing import Probing
from tailguard.experiments.recovery import watch_recovery
from tailguard.lab.client import Lab
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.traffic.taps import Tap, crossings, tap_wires
from tailguard.network.compiler import node_configs, router_ids
from tailguard.network.failures import Failure, parse_failure
from tailguard.network.flows import Flow
from tailguard.network.model import Network
from tailguard.router.describe import describer
from tailguard.simulation.observation.messages import LoggedMessage, MessageLog, Transmission
from tailguard.traffic.ledger import FailureWindow, Ledger
from tailguard.traffic.observations import Delivered
from tailguard.traffic.probes import MAGIC, Probe
from tailguard.traffic.report import ObservedPath
from tailguard.view.api import flows_to_follow
from tailguard.view.episode import BEFORE, Episode, Snapshot, is_bfd, title_of
from tailguard.view.routes import Route, Scout, furthest
from tailguard.wire.capture.files import LinkType
from tailguard.wire.capture.links import ip_packet_in_frame
from tailguard.wire.packets import IpProtocol

_FIRST_PROBE_S = 30.0
_FIRST_DELIVERY_S = 1.0
_STEADY_S = 0.3
_REVERSION_PATIENCE_S = 15.0
_ASKING_INTERVAL_S = 0.25
_IPV4_HEADER_SIZE = 20


class Witness:
    """Gathers one episode while someone else sends probes and acts on the lab."""

    def __init__(self, lab: Lab, flows: Sequence[Flow], tap: Tap) -> None:
        self._lab = lab
        self._flows = flows
        self._tap = tap
        self.episode = Episode("As it stands", _now_us(), failures_before=lab.state().failures)
        self._explained: dict[tuple[Flow, Route], Route] = {}

    def read_switches(self, time_us: int | None, further_failure: Failure | None = None) -> None:
        """Wires show no reasons and no bypasses, so those are found in a copy of the switches."""
        fabric = replay_lab(self._lab, further_failure)
        scout = Scout(fabric)
        for flow in self._flows:
            route = scout.study(flow)
            self._explained[flow, route] = route
        for name, config in node_configs(fabric.network).items():
            if name in fabric.network.routers and time_us is not None:
                switch = describer(
                    config,
                    fabric.devices[name].switch.read_rows(),
                    router_ids(fabric.network).values(),
                )
                self.episode.tables.setdefault(name, []).append(Snapshot(time_us, switch))

    def conclude(self, ledger: Ledger, failure: FailureWindow | None = None) -> None:
        lab, episode = self._lab, self.episode
        episode.start_us = failure.began_us if failure else episode.start_us
        episode.end_us = _now_us()
        self._read_wires()
        episode.failures = lab.state().failures
        episode.title = title_of(episode.made, episode.restored) or episode.title
        earlier = dict(self._explained)
        self.read_switches(episode.end_us)
        for flow in self._flows:
            self._add_track(flow, ledger, earlier)
        episode.remarks += map(str, lab.faults())
        events = lab.show("events", on_silence=episode.remarks.append)
        episode.events = [row for row in events if row["time"] * 1e6 >= episode.start_us]

    def _add_track(
        self, flow: Flow, ledger: Ledger, earlier: dict[tuple[Flow, Route], Route]
    ) -> None:
        episode = self.episode
        for time_us, route in steps_of(self._lab.network, ledger, flow, episode.start_us).items():
            if route != episode.latest(flow):
                known = earlier if time_us == BEFORE else self._explained
                episode.note(flow, time_us, known.get((flow, route), route))

    def _read_wires(self) -> None:
        episode, network = self.episode, self._lab.network
        links, owners, log = crossings(network.links), _owners(network), MessageLog()
        cuts = {cut for failure in self._lab.state().failures for cut in failure.cuts}
        for time_us, interface, _, frame in self._tap.read(most=10**7):
            if time_us > episode.end_us:
                break
            link, source, target = links[interface]
            if is_bfd(frame):
                if (link.index, source) in cuts:
                    episode.last_bfd_us[link.index, source] = time_us
            elif MAGIC not in frame and time_us >= episode.start_us:
                sender = _signaller(frame, source, target, owners)
                if sender is not None:
                    log.transmissions.append(Transmission(time_us, sender, target, frame))
        if missed := self._tap.missed():
            episode.remarks.append(f"{missed} frames were missed, so messages may be lacking.")
        episode.messages = cache(partial(_signalling, log))


@contextmanager
def witnessing(lab: Lab, flows: Sequence[Flow], coming: Failure | None) -> Iterator[Witness]:
    with closing(tap_wires(lab.wires)) as tap:
        witness = Witness(lab, flows, tap)
        if coming:
            witness.read_switches(None, coming)
        witness.read_switches(BEFORE)
        yield witness


class ObservedLab:
    """Probes are sent only while an episode is recorded, so the lab is otherwise left in peace."""

    def __init__(self, lab: Lab, services: Sequence[str] = ()) -> None:
        self.network = lab.network
        self.followed = flows_to_follow(lab.network, services)
        self.source = f"lab, {lab.target.value} switch"
        self.episodes: list[Episode] = []
        self._lab = lab
        self._wires = lab.wires

    def start(self) -> None:
        with self._recording() as (_, episode):
            episode.remarks.append("The lab was up before the page, so its start-up is not shown.")

    def record_failure(self, failure: Failure) -> None:
        for part in failure.parts:
            if any(other.text == part.text for other in self._failures()):
                raise BadRequestError(f"{part} has failed already.")
        with self._recording(failure) as (probing, episode):
            window = self._lab.fail(failure)
            episode.start_us = window.began_us
            watch_recovery(self._lab, probing)

    def record_restoration(self, failure: str) -> None:
        named = [part.text for part in parse_failure(self.network, failure).parts]
        in_force = {made.text: made for made in self._failures()}
        for text in named:
            if text not in in_force:
                raise BadRequestError(f"{text} has not failed.")
        with self._recording() as (probing, episode):
            episode.start_us = _now_us()
            self._lab.restore(in_force[text] for text in named)
            self._await_quiet(probing, episode)

    def catch_up(self) -> None:
        """Records what is left of a failure or restoration that was made outside the page."""
        known = self.episodes[-1].failures
        if self._failures() != tuple(known):
            with self._recording() as (probing, episode):
                self._await_quiet(probing, episode)
            episode.title = "After " + title_of(
                [failure for failure in episode.failures if failure not in known],
                [failure for failure in known if failure not in episode.failures],
            )
            episode.remarks.append("This was done outside the page, which missed its beginning.")

    def _failures(self) -> tuple[Failure, ...]:
        state = self._lab.state()
        if state.wires != self._wires:
            raise LabError("Another lab has taken this one's name. Start `tailguard view` again.")
        return state.failures

    @contextmanager
    def _recording(self, coming: Failure | None = None) -> Iterator[tuple[Probing, Episode]]:
        lab = self._lab
        with (
            witnessing(lab, self.followed, coming) as witness,
            Probing(lab, self.followed) as probing,
        ):
            with probing.sending():
                if not probing.wait_until(partial(_all_send, probing.ledger), _FIRST_PROBE_S):
                    raise LabError("The machine is too busy to send probes. Try again.")
                probing.wait_until(probing.all_deliver, _FIRST_DELIVERY_S)
                probing.wait(_STEADY_S)
                witness.episode.start_us = _now_us()
                yield probing, witness.episode
            probing.report()
            witness.conclude(probing.ledger)
        self.episodes.append(witness.episode)

    def _await_quiet(self, probing: Probing, episode: Episode) -> None:
        """A link that is back may first take a second to be heard, as BFD is slow while down."""
        probing.wait(1 + self.network.convergence_us / 1e6)
        deadline = time.monotonic() + _REVERSION_PATIENCE_S
        failed = {failure.node for failure in self._lab.state().failures}
        while waiting := [name for name in self._lab.waiting() if name not in failed]:
            if time.monotonic() > deadline:
                episode.remarks.append(f"The recording ends while {waiting[0]} is still at work.")
                break
            probing.wait(_ASKING_INTERVAL_S)
        probing.wait(_STEADY_S)


def steps_of(network: Network, ledger: Ledger, flow: Flow, start_us: int) -> dict[int, Route]:
    """The way of each probe by its time, after that of the last one before `start_us`."""
    delivered = None
    steps: dict[int, Route] = {}
    for sent, copies in ledger.fates(flow):
        if copies:
            route = delivered = Route(ledger.path(copies[0]), len(copies))
        else:
            route = Route(furthest(_ways(network, ledger, flow, sent.probe), delivered), 0)
        # A probe that was still on its way when the episode began belongs to the episode.
        was_on_its_way = copies[0].time_us >= start_us if copies else delivered is not None
        if sent.time_us < start_us and not (was_on_its_way and steps):
            steps = {BEFORE: route}
        else:
            steps[max(sent.time_us, start_us)] = route
    return steps or {BEFORE: Route(_nowhere(flow), 0)}


def _ways(network: Network, ledger: Ledger, flow: Flow, probe: Probe) -> Iterator[ObservedPath]:
    yield _nowhere(flow)
    for hop in ledger.hops(probe):
        if hop.target in network.routers:
            yield ledger.path(Delivered(hop.time_us, probe, hop.target))


def _all_send(ledger: Ledger) -> bool:
    """The sender is a new process. Until it has started, silence says nothing of the network."""
    return all(any(ledger.fates(flow)) for flow in ledger.flows)


def _now_us() -> int:
    return time.time_ns() // 1000


def _nowhere(flow: Flow) -> ObservedPath:
    return ObservedPath((flow.sender,), ())


def _owners(network: Network) -> dict[IPv4Address, str]:
    ports = {end.address: end.node for link in network.links for end in link.ends}
    return ports | {router.address: name for name, router in network.routers.items()}


def _signaller(
    frame: bytes, source: str, target: str, owners: dict[IPv4Address, str]
) -> str | None:
    """Who sent this packet, if this link is the last that it has to cross."""
    packet = ip_packet_in_frame(LinkType.ETHERNET, frame)
    if packet is None or len(packet) < _IPV4_HEADER_SIZE:
        return None
    origin, destination = IPv4Address(packet[12:16]), IPv4Address(packet[16:20])
    if packet[9] == IpProtocol.RSVP or destination.is_multicast:
        return source
    return owners.get(origin) if owners.get(destination) == target else None


def _signalling(log: MessageLog) -> list[LoggedMessage]:
    return [message for message in log.messages() if message.protocol != "bfd"]
