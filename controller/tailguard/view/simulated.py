"""A simulation that records itself: each failure and restoration begins an episode."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.network.failures import Failure, FailureSpec
from tailguard.network.model import Network
from tailguard.protocols.runtime import MILLISECOND, SECOND
from tailguard.simulation import NotSettledError, Simulation
from tailguard.simulation.observation.messages import LoggedMessage
from tailguard.view.api import flows_to_follow
from tailguard.view.episode import BEFORE, Episode, Snapshot, Step, is_bfd, title_of
from tailguard.view.routes import Scout

_TAIL_US = 200 * MILLISECOND
_LEAD_IN_INTERVALS = 3
_US_A_LOOK_FOR_EACH_NODE_OR_FLOW = 100
_MOST_LOOKED_AT_CLOSELY = 40


class RecordedSimulation(Simulation):
    source = "simulation"

    def __init__(
        self,
        network: Network,
        seed: int = 0,
        pipeline: Path = COMPILED_PIPELINE,
        services: Sequence[str] = (),
    ) -> None:
        super().__init__(network, seed, pipeline, record=True)
        self.followed = flows_to_follow(network, services)
        self.episodes = [Episode("Start-up", self.now)]
        self._scout = Scout(self.fabric)
        self._writes = dict.fromkeys(self.controllers, -1)
        self._detection_ends_us = 0
        size = len(self.followed) + len(self.controllers)
        self._slow_pace_ms = (
            1
            if size <= _MOST_LOOKED_AT_CLOSELY
            else size * _US_A_LOOK_FOR_EACH_NODE_OR_FLOW // 1000
        )
        self.clock.call_at(self.now, self._keep_looking)

    # What the page asks for.

    def start(self) -> None:
        self._play_out()

    def record_failure(self, failure: Failure) -> None:
        # With BFD at full pace, the failure falls anywhere between two packets, as in a lab.
        with self.ticker.ticking_all():
            longest_us = max(link.bfd.interval_us for link in self.network.links)
            self.run_for(_LEAD_IN_INTERVALS * longest_us)
            self.fail(failure)
            self.await_detection()
        self._play_out()

    def record_restoration(self, failure: str) -> None:
        self.restore(failure)
        self._play_out()

    def catch_up(self) -> None:
        """Nothing happens to a simulation but what is asked of it here."""

    def _play_out(self) -> None:
        try:
            self.settle()
        except NotSettledError as error:
            self.episodes[-1].remarks.append(str(error))
        self.run_for(_TAIL_US)
        self.finish_episode()

    # Recording.

    def fail(self, failure: FailureSpec, one_way: bool = False, carrier: bool = False) -> Failure:
        episode = self._next_episode()
        made = super().fail(failure, one_way, carrier)
        self._begin(episode)
        return made

    def restore(self, failure: FailureSpec) -> None:
        episode = self._next_episode()
        super().restore(failure)
        self._begin(episode)

    def finish_episode(self) -> Episode:
        """Once is enough: what comes after it is left out."""
        episode = self.episodes[-1]
        if not episode.end_us:
            self._look()
            episode.end_us = self.now
            for flow in self.followed:  # Bypasses come and go without moving any traffic.
                route, latest = self._scout.study(flow), episode.latest(flow)
                if latest is None or route != latest or route.bypasses != latest.bypasses:
                    episode.note(flow, self.now, route)
            episode.remarks += map(str, self.faults())
            start = episode.start_us / SECOND
            episode.events = [row for row in self.show("events") if row["time"] >= start]
            episode.messages = partial(self._messages, episode)
        return episode

    def _next_episode(self) -> Episode:
        last = self.finish_episode()
        episode = Episode("", self.now, failures_before=tuple(self.failures.values()))
        episode.tracks = {flow: [Step(BEFORE, self._scout.study(flow))] for flow in self.followed}
        episode.tables = {n: [Snapshot(BEFORE, s[-1].switch)] for n, s in last.tables.items()}
        for crossing in self.fabric.log or ():
            if not crossing.lost and is_bfd(crossing.frame):
                wire = crossing.wire
                episode.last_bfd_us[wire.link.index, wire.source] = crossing.time_us
        return episode

    def _begin(self, episode: Episode) -> None:
        episode.failures = tuple(self.failures.values())
        episode.title = title_of(episode.made, episode.restored)
        self.episodes.append(episode)
        self._detection_ends_us = self.ticker.awake_until
        self._look()

    def _keep_looking(self) -> None:
        is_due = self.now // MILLISECOND % self._slow_pace_ms == 0
        if not self.episodes[-1].end_us and (is_due or self.now <= self._detection_ends_us):
            self._look()
        self.clock.call_at(self.now + MILLISECOND, self._keep_looking)

    def _look(self) -> None:
        """A way can change only at a switch that was written to, or whose BFD is at work."""
        episode = self.episodes[-1]
        written = [name for name, c in self.controllers.items() if c.writes != self._writes[name]]
        for name in written:
            self._writes[name] = self.controllers[name].writes
            if name in self.network.routers:
                episode.tables.setdefault(name, []).append(Snapshot(self.now, self.describer(name)))
        watching = (pair for pair in self.ticker.pairs if pair.awake_until >= self.now)
        stirred = {*written, *(end.device.name for pair in watching for end in pair.ends)}
        for flow in self.followed if stirred else ():
            latest = episode.latest(flow)
            may_differ = latest is None or not stirred.isdisjoint(self._scout.visited[flow])
            if may_differ and self._scout.glance(flow) != latest:
                episode.note(flow, self.now, self._scout.study(flow))

    def _messages(self, episode: Episode) -> list[LoggedMessage]:
        messages = self.message_log.messages()
        return [m for m in messages if episode.start_us <= m.time_us < episode.end_us]
