"""A router's own labels, and the label spaces that it keeps for others (RFC 5331)."""

from collections.abc import Hashable

from tailguard.config.identity import RouterId
from tailguard.config.labels import LabelConfig
from tailguard.forwarding.entries import EnterSpace, InLabel
from tailguard.forwarding.numbers import FIRST_LABEL, LAST_LABEL, NumberPool
from tailguard.forwarding.stale_bindings import digest, mark_stale
from tailguard.forwarding.tables import Rows, Table
from tailguard.protocols.runtime import Runtime

_LAST_SPACE = 0xFFFF


class LabelSpaces:
    def __init__(self, runtime: Runtime) -> None:
        self.pins = LabelConfig()
        self.own = NumberPool("labels", FIRST_LABEL, LAST_LABEL)
        self._runtime = runtime
        self._context_labels: dict[RouterId, int] = {}
        self._spaces: dict[RouterId, int] = {}
        self._users: dict[RouterId, set[Hashable]] = {}
        self._space_numbers = NumberPool("label spaces", 1, _LAST_SPACE)
        mark_stale(runtime.inherited, Table.OWN_SPACE, self.own)
        for purpose, space in spaces_in(runtime.inherited).items():
            self._space_numbers.set_aside(space, purpose)
        runtime.recovered.connect(self.own.forget_set_aside)
        runtime.recovered.connect(self._space_numbers.forget_set_aside)

    def configure(self, config: LabelConfig) -> None:
        if config.first != self.pins.first:
            self.own.go_on_from(config.first)
        self.pins = config
        pinned = (config.services, config.tunnels, config.bypasses, config.contexts)
        self.own.reserve(label for labels in pinned for label in labels.values())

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
        self._runtime.fib.label_bindings[label] = known_as
        return label

    def had(self, purpose: object) -> bool:
        """Whether the controller before this one had a label for it."""
        return self.own.remembered(digest(purpose)) is not None

    def release(self, label: int) -> None:
        """Gives one of the router's own labels back, and removes its entry."""
        self._runtime.fib.set(InLabel(label), None)
        self._runtime.fib.label_bindings.pop(label, None)
        self.own.release(label)

    def space_of(self, router: RouterId, user: Hashable = None) -> int:
        """The number of the space that is kept for `router`."""
        self.context_label(router, user)
        return self._spaces[router]

    def context_label(self, router: RouterId, user: Hashable = None) -> int:
        """The label beneath which `router`'s labels are read. It is kept while it has a user."""
        self._users.setdefault(router, set()).add(user)
        if router not in self._context_labels:
            purpose = context_purpose(router)
            label = self._context_labels[router] = self.take(
                purpose, self.pins.contexts.get(router)
            )
            self._spaces[router] = self._new_space(router)
            self._runtime.fib.set(InLabel(label), EnterSpace(self._spaces[router]))
        return self._context_labels[router]

    def release_context(self, router: RouterId, user: Hashable) -> None:
        """The context label and its space, which must be empty by then, go with their last user."""
        users = self._users.get(router, set())
        if user in users:
            users.remove(user)
            if not users:
                del self._users[router]
                self.release(self._context_labels.pop(router))
                self._space_numbers.release(self._spaces.pop(router))

    def _new_space(self, router: RouterId) -> int:
        return self._space_numbers.take(purpose=digest(context_purpose(router)))


def context_purpose(router: RouterId) -> object:
    return "context", router


def spaces_in(rows: Rows) -> dict[bytes, int]:
    """A switch's label spaces, each by the digest of its `context_purpose`."""
    return {row.purpose: row.params[0] for row in rows.values() if row.action == "enter_space"}
