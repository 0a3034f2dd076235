"""The backup egress (RFC 8400 section 5.3): a backup LSP's label selects the primary's table."""

from typing import Protocol

from tailguard.config.identity import RouterId
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import seros
from tailguard.protocols.rsvp.state import Exit, Extension, SubLsp
from tailguard.protocols.runtime import Signal


class StandIn(Protocol):
    def stand_in_for(self, sub: SubLsp, primary: RouterId) -> Exit | None:
        """For a backup LSP that stands for one service, and so has no label beneath its own."""


class BackupEgress(Extension):
    def __init__(self, igp: Igp, labels: LabelSpaces) -> None:
        self.opaque_data_changed: Signal[[RouterId]] = Signal()
        """For the primary egress given."""
        self._igp = igp
        self._labels = labels
        self._stand_ins: list[StandIn] = []
        self._opaque: dict[RouterId, dict[OpaqueStore, tuple[bytes, ...]]] = {}

    def register(self, stand_in: StandIn) -> None:
        self._stand_ins.append(stand_in)

    def opaque_data(self, primary: RouterId) -> list[bytes]:
        return [data for pieces in self._opaque.get(primary, {}).values() for data in pieces]

    def store(self, source: "OpaqueStore", primary: RouterId, pieces: tuple[bytes, ...]) -> None:
        stored = self._opaque.setdefault(primary, {})
        if stored.get(source, ()) != pieces:
            stored[source] = pieces
            if not pieces:
                del stored[source]
            self.opaque_data_changed(primary)

    def exit_for(self, sub: SubLsp) -> Exit | None:
        for sero in seros.of_backup_lsp(sub.path.extensions):
            assert sero.protection.primary_egress is not None
            primary = self._igp.identify(sero.protection.primary_egress)
            if primary != self._igp.router_id:
                for each in self._stand_ins:
                    if own := each.stand_in_for(sub, primary):
                        return own
                return _BackupExit(self._labels, primary, sub, OpaqueStore(self, primary))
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


class ContextExit(Exit):
    """Lends an LSP the label beneath which `primary`'s labels are read."""

    def __init__(self, labels: LabelSpaces, primary: RouterId) -> None:
        super().__init__(labels.context_label(primary, self))
        self._labels = labels
        self._primary = primary

    def close(self) -> None:
        self._labels.release_context(self._primary, self)


class _BackupExit(ContextExit):
    def __init__(
        self, labels: LabelSpaces, primary: RouterId, sub: SubLsp, store: OpaqueStore
    ) -> None:
        super().__init__(labels, primary)
        self._sub = sub
        self._store = store

    def update(self) -> None:
        self._store.set(seros.opaque_data(seros.of_backup_lsp(self._sub.path.extensions)))

    def close(self) -> None:
        super().close()
        self._store.close()
