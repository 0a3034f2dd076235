"""A new controller learns its LSPs again from what its neighbours send at once.

A head derives its identifiers from its routes, and a router its labels from those, so the same
state comes out. Only the order of arrival is new: this puts it right.
"""

from collections.abc import Callable

from tailguard.protocols.rsvp.messages import Key, Path
from tailguard.protocols.runtime import MILLISECOND, Runtime

_HEAD_START = 200 * MILLISECOND

Hear = Callable[[], None]


class Restart:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._resvs: dict[Key, Hear] = {}
        self._cut_paths: dict[Key, Hear] = {}
        self._backup_paths: list[Hear] = []
        self._head_start = runtime.timer(self._hear_backup_paths)
        if runtime.is_recovering:
            self._head_start.start(_HEAD_START)
        runtime.recovered.connect(self._hear_unclaimed)

    def keep_resv(self, key: Key, hear: Hear) -> None:
        """One that is ahead of its Path. The next hop will not repeat it for a mere refresh."""
        if self._runtime.is_recovering:
            self._resvs[key] = hear

    def path_is_known(self, key: Key) -> None:
        if self._resvs and (hear := self._resvs.pop(key, None)):
            self._runtime.soon(hear)

    def keeps_path(self, path: Path, hear: Hear) -> bool:
        """A backup's Path must not be ahead of the one into which it merges."""
        if not self._head_start.running:
            return False
        session, sender, _ = path.key
        is_backup = not path.asks_for_protection and sender.sender != session.extended_tunnel_id
        if is_backup:
            self._backup_paths.append(hear)
        return is_backup

    def keeps_repair(self, path: Path, hear: Hear) -> bool:
        """The switch may be repairing an LSP whose next link is down. A refusal would end that."""
        if self._runtime.is_recovering:
            self._cut_paths[path.key] = hear
        return self._runtime.is_recovering

    def _hear_backup_paths(self) -> None:
        while self._backup_paths:
            self._backup_paths.pop(0)()

    def _hear_unclaimed(self) -> None:
        """They are refused now, which lets the other routers drop their LSPs."""
        unclaimed = [*self._cut_paths.values(), *self._resvs.values()]
        self._cut_paths, self._resvs = {}, {}
        for hear in unclaimed:
            hear()
