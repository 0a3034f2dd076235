"""Turns the rows that are wanted into the fewest writes, in an order that breaks nothing."""

from collections import Counter
from collections.abc import Iterable

from tailguard.forwarding.tables import Operation, Row, RowKey, Rows, Table, Update

# How far a table lies beneath the ones that packets match first. Rows are made from the bottom
# up and removed from the top down, so that no row ever points at one that is not there.
_DEPTH = {
    Table.ECMP: 1,
    Table.NEXT_HOP: 2,
    Table.MULTICAST_GROUP: 2,
    Table.REPLICA: 3,
    Table.ENCAPSULATION: 4,
    Table.BFD_PATH: 4,
    Table.EGRESS_PORT: 4,
}


class RowStore:
    """What the switch should hold, beside what it does hold."""

    def __init__(self) -> None:
        self.wanted: Rows = {}
        self.refused: dict[RowKey, str] = {}
        """Rows that the switch would not take, with its reason."""
        self.refusal_changes = 0
        self._installed: Rows = {}
        self._dirty: dict[RowKey, None] = {}
        self._held: set[RowKey] = set()
        self._deferred: set[RowKey] = set()
        """New rows that are of no use while those that would point at them are held."""

    def hold(self, found: Rows) -> None:
        """Leaves an earlier controller's rows alone while this one is still learning."""
        self.reconcile(found)
        self._held = {at for at in found if at.table is not Table.BFD_SESSION}

    @property
    def agrees_with_held(self) -> bool:
        return all(self.wanted.get(at) == self._installed.get(at) for at in self._held)

    @property
    def holds_any(self) -> bool:
        return bool(self._held)

    def held(self, at: RowKey) -> Row | None:
        return self._installed.get(at) if at in self._held else None

    def release_held(self, keys: Iterable[RowKey]) -> None:
        for at in keys:
            self._held.discard(at)
            self._dirty[at] = None

    def defer(self, keys: Iterable[RowKey]) -> None:
        self._deferred.update(keys)

    def release_deferred(self, keys: Iterable[RowKey]) -> None:
        for at in keys:
            self._deferred.discard(at)
            self._dirty[at] = None

    def release_all(self) -> None:
        self._held.clear()
        self._deferred.clear()
        self._dirty |= dict.fromkeys([*self._installed, *self.wanted])

    def put(self, at: RowKey, row: Row | None) -> None:
        if row is None:
            self.wanted.pop(at, None)
            self._forget_refusal(at)
        else:
            self.wanted[at] = row
            if at.table is Table.BFD_PATH:
                self._held.discard(at)  # Recovery waits for the session, which needs this path.
        self._dirty[at] = None

    def reconcile(self, installed: Rows) -> None:
        """Starts again from what was read from the switch; correct rows will not be touched."""
        self._installed = dict(installed)
        self._held &= installed.keys()
        self.refusal_changes += len(self.refused)
        self.refused.clear()
        self._dirty = dict.fromkeys([*installed, *self.wanted])

    def was_refused(self, update: Update, reason: str) -> None:
        if update.operation is Operation.INSERT:
            self._installed.pop(update.at, None)
        if update.at in self.wanted:
            self.refused[update.at] = reason
            self.refusal_changes += 1

    def take_batches(self) -> list[list[Update]]:
        """The writes owed. Each batch must be done before the next begins."""
        if not self._dirty:
            return []
        dirty, self._dirty = self._dirty, {}
        batches: dict[int, list[Update]] = {}
        room: Counter[Table] = Counter()
        for at in dirty:
            row, old = self.wanted.get(at), self._installed.get(at)
            if row == old or at in self._held or at in self._deferred:
                continue
            depth = _DEPTH.get(at.table, 0)
            if row is not None:
                self._installed[at] = row
                self._forget_refusal(at)
                operation = Operation.INSERT if old is None else Operation.MODIFY
                batches.setdefault(-2 * depth, []).append(Update(operation, at, row))
            elif old is not None:
                del self._installed[at]
                room[at.table] += 1
                # A label goes before its successor comes, so a merge point never accepts both.
                batches.setdefault(depth or -1, []).append(Update(Operation.DELETE, at, old))
        for at in self.refused if room else ():
            if room[at.table] > 0:
                room[at.table] -= 1
                self._dirty[at] = None
        return [batches[turn] for turn in sorted(batches)]

    def _forget_refusal(self, at: RowKey) -> None:
        if self.refused and self.refused.pop(at, None) is not None:
            self.refusal_changes += 1
