"""A router's own labels, and the label spaces that it keeps for others (RFC 5331)."""

from tailguard.forwarding.entries import EnterSpace, InLabel
from tailguard.forwarding.numbers import FIRST_LABEL, LAST_LABEL, NumberPool
from tailguard.forwarding.purposes import bequeath, digest
from tailguard.forwarding.tables import Table
from tailguard.network.node_config import RouterConfig
from tailguard.protocols.runtime import Runtime

_BLOCK = 10_000


class LabelSpaces:
    def __init__(self, runtime: Runtime, config: RouterConfig) -> None:
        self._runtime = runtime
        self._numbers = config.topology.numbers
        self.pins = config.router.labels
        pinned = (self.pins.services, self.pins.tunnels, self.pins.bypasses, self.pins.contexts)
        # The third router's labels start at 30000, so that a label on the wire shows whose it is.
        start = self.pins.first or self._numbers[config.name] % (LAST_LABEL // _BLOCK) * _BLOCK
        reserved = [label for labels in pinned for label in labels.values()]
        self.own = NumberPool("labels", FIRST_LABEL, LAST_LABEL, start, reserved)
        self._context_labels: dict[str, int] = {}
        bequeath(runtime.inherited, Table.OWN_SPACE, self.own)
        runtime.recovered.connect(self.own.forget_set_aside)

    def avoid_earlier_labels(self) -> None:
        """Peers go on sending a restarted router's old labels (RFC 3478 section 3.3).

        Those that follow from its configuration mean what they did. It cannot know what the others
        were, so it takes the rest from a place in the label space chosen at random, far from where
        it first began.
        """
        self.own.skip(self._runtime.random.randrange(LAST_LABEL // 8, LAST_LABEL * 7 // 8))

    def take(self, purpose: object, pinned: int | None = None) -> int:
        """A label of the router's own. After a restart, the one that it had for this purpose."""
        label = self.own.take(pinned, known_as := digest(purpose))
        self._runtime.fib.label_purposes[label] = known_as
        return label

    def had(self, purpose: object) -> bool:
        """Whether the controller before this one had a label for it."""
        return self.own.remembered(digest(purpose)) is not None

    def release(self, label: int) -> None:
        """Gives one of the router's own labels back, and removes its entry."""
        self._runtime.fib.set(InLabel(label), None)
        self._runtime.fib.label_purposes.pop(label, None)
        self.own.release(label)

    def space_of(self, router: str) -> int:
        return self._numbers[router]

    def context_label(self, router: str) -> int:
        """The label beneath which `router`'s labels are read. It is made on first use, and kept."""
        if router not in self._context_labels:
            label = self.take(("context", router), self.pins.contexts.get(router))
            self._context_labels[router] = label
            self._runtime.fib.set(InLabel(label), EnterSpace(self.space_of(router)))
        return self._context_labels[router]
