"""The backup egress (RFC 8400 section 5.3): a backup LSP's label selects the primary's table."""

from collections.abc import Callable

from tailguard.config.identity import RouterId
from tailguard.protocols.base import Base
from tailguard.protocols.rsvp import seros
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.state import Exit, SubLsp
from tailguard.protocols.runtime import Signal


class BackupEgress:
    def __init__(self, base: Base, lsps: Lsps) -> None:
        self.opaque_data_changed: Signal[[RouterId]] = Signal()
        """For the primary egress given."""
        self.own_exit: Callable[[SubLsp, RouterId], Exit | None] = lambda sub, primary: None
        """For a backup LSP that stands for one service, and so has no label beneath its own."""
        self._base = base
        self._opaque: dict[RouterId, dict[OpaqueStore, tuple[bytes, ...]]] = {}
        lsps.exits.append(self._exit)

    def opaque_data(self, primary: RouterId) -> list[bytes]:
        return [data for pieces in self._opaque.get(primary, {}).values() for data in pieces]

    def store(self, source: "OpaqueStore", primary: RouterId, pieces: tuple[bytes, ...]) -> None:
        stored = self._opaque.setdefault(primary, {})
        if stored.get(source, ()) != pieces:
            stored[source] = pieces
            if not pieces:
                del stored[source]
            self.opaque_data_changed(primary)

    def _exit(self, sub: SubLsp) -> Exit | None:
        config = self._base.config
        for sero in seros.of_backup_lsp(sub.path.extensions):
            assert sero.protection.primary_egress is not None
            primary = self._base.igp.identify(sero.protection.primary_egress)
            if primary != config.router_id:
                label = self._base.labels.context_label
                return self.own_exit(sub, primary) or _ContextExit(
                    label(primary), sub, OpaqueStore(self, primary)
                )
        return None


class OpaqueStore:
    """What one LSP has brought from a primary egress."""

    def __init__(self, egress: BackupEgress, primary: RouterId) -> None:
        self._egress = egress
        self._primary = primary

    def set(self, pieces: tuple[bytes, ...]) -> None:
        self._egress.store(self, self._primary, pieces)

    def close(self) -> None:
        self.set(())


class _ContextExit(Exit):
    def __init__(self, label: int, sub: SubLsp, store: OpaqueStore) -> None:
        super().__init__(label)
        self._sub = sub
        self._store = store

    def update(self) -> None:
        self._store.set(seros.opaque_data(seros.of_backup_lsp(self._sub.path.extensions)))

    def close(self) -> None:
        self._store.close()
