"""The targeted sessions that protection costs (RFC 7715 sections 4.1.3 and 6)."""

from collections import Counter
from functools import partial

from tailguard.config.identity import RouterId
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.runtime import Runtime, Timer


class TargetedSessions:
    """An MPT's session with a PLR outlasts its last use, in case a link is flapping."""

    def __init__(self, runtime: Runtime, speaker: Ldp) -> None:
        self.hold_us = 0
        self._runtime = runtime
        self._speaker = speaker
        self._uses: Counter[RouterId] = Counter()
        self._idle: dict[RouterId, Timer] = {}

    def acquire(self, plr: RouterId) -> None:
        self._uses[plr] += 1
        self._speaker.target(plr, self)
        if timer := self._idle.pop(plr, None):
            timer.stop()

    def release(self, plr: RouterId) -> None:
        self._uses[plr] -= 1
        if not self._uses[plr]:
            self._idle[plr] = self._runtime.timer(partial(self._speaker.untarget, plr, self))
            self._idle[plr].start(self.hold_us)


class BackupLabelCount:
    """The backup labels, given and received, that peers have led this router to hold."""

    def __init__(self, runtime: Runtime) -> None:
        self.threshold = 0
        self._runtime = runtime
        self._by_peer: Counter[RouterId] = Counter()

    def add(self, peer: RouterId) -> None:
        self._by_peer[peer] += 1
        if self._by_peer.total() == self.threshold + 1:
            counts = f"backup labels: {self.threshold + 1}, sessions: {len(+self._by_peer)}"
            text = f"node protection has passed `mldp_backup_threshold` ({counts})"
            self._runtime.log("mldp", text)

    def remove(self, peer: RouterId) -> None:
        self._by_peer[peer] -= 1
