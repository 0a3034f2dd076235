"""The link-state database, and how its LSAs age (RFC 2328 sections 12.2, 13.1, 13.2 and 14)."""

from tailguard.protocols.runtime import SECOND, Runtime, Signal
from tailguard.wire.ospf import MAX_AGE, Lsa, LsaHeader, LsaKey

_MAX_AGE_DIFF = 900
_TRANSMISSION_DELAY = 1


class Instance:
    """An LSA as it is held. Its age is worked out when it is needed, not counted."""

    __slots__ = ("born", "lsa", "returned_at")

    def __init__(self, lsa: Lsa, now: int) -> None:
        self.lsa = lsa
        self.born = now - lsa.header.age * SECOND
        self.returned_at: int | None = None
        """When it was last sent back to a neighbour that had an older one."""

    @property
    def is_flushed(self) -> bool:
        return self.lsa.header.age == MAX_AGE

    def age(self, now: int) -> int:
        return min((now - self.born) // SECOND, MAX_AGE)

    def header(self, now: int) -> LsaHeader:
        return self.lsa.header.aged(self.age(now))

    def to_send(self, now: int) -> Lsa:
        return self.lsa.aged(min(self.age(now) + _TRANSMISSION_DELAY, MAX_AGE))

    def compare(self, other: LsaHeader, now: int) -> int:
        """Above zero if `other` is more recent, and zero if it is the same instance."""
        own = self.lsa.header
        if difference := other.sequence - own.sequence or other.checksum - own.checksum:
            return difference
        age = self.age(now)
        if (age == MAX_AGE) != (other.age == MAX_AGE):
            return other.age - age
        return age - other.age if abs(age - other.age) > _MAX_AGE_DIFF else 0


class Lsdb:
    """The LSAs of one flooding scope: the area's, or one link's."""

    def __init__(self, runtime: Runtime) -> None:
        self.instances: dict[LsaKey, Instance] = {}
        self.contents: dict[LsaKey, bytes] = {}
        """Of those in force."""
        self.flushed: dict[LsaKey, None] = {}
        """Those of MaxAge, which stay until every neighbour knows."""
        self.changed: Signal[[]] = Signal()
        """The contents have, and not only a sequence number."""
        self.expired: Signal[[Instance]] = Signal()
        """It has reached MaxAge, and is to be flushed."""
        self._runtime = runtime
        self._aging = runtime.timer(self._find_expired)

    def install(self, lsa: Lsa) -> Instance:
        key = lsa.header.key
        instance = self.instances[key] = Instance(lsa, self._runtime.now)
        if instance.is_flushed:
            self.flushed[key] = None
            if self.contents.pop(key, None) is not None:
                self.changed()
        else:
            self.flushed.pop(key, None)
            self._watch(instance)
            if self.contents.get(key) != lsa.contents:
                self.contents[key] = lsa.contents
                self.changed()
        return instance

    def remove(self, key: LsaKey) -> None:
        """One that has been flushed."""
        del self.instances[key], self.flushed[key]

    def close(self) -> None:
        self._aging.stop()

    def _watch(self, instance: Instance) -> None:
        expiry = instance.born + MAX_AGE * SECOND
        if self._aging.deadline is None or expiry < self._aging.deadline:
            self._aging.start(expiry - self._runtime.now)

    def _find_expired(self) -> None:
        for instance in [self.instances[key] for key in self.contents]:
            if instance.age(self._runtime.now) == MAX_AGE:
                self.expired(instance)
            else:
                self._watch(instance)
