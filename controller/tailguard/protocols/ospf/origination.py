"""Keeps the router's own LSAs as they should be (RFC 2328 sections 12.4 and 13.4)."""

from collections.abc import Mapping

from tailguard.protocols.ospf.flooding import Flooding
from tailguard.protocols.ospf.lsdb import Lsdb
from tailguard.protocols.runtime import MILLISECOND, SECOND, Runtime
from tailguard.wire import ospf
from tailguard.wire.ospf import INITIAL_SEQUENCE, MAX_SEQUENCE, LsaKey, LsType, Options

_REFRESH_AGE = 1800
_CHECK_AGES_EVERY = 60 * SECOND
_MIN_INTERVAL = 10 * MILLISECOND
"""Far below appendix B's 5 s, as on any router that is tuned to converge fast."""


class Origination:
    def __init__(self, runtime: Runtime, area: Lsdb, flooding: Flooding) -> None:
        self._runtime = runtime
        self._area = area
        self._flooding = flooding
        self._wanted: Mapping[LsaKey, bytes] | None = None
        """None during a graceful restart, when the LSAs from before it stand."""
        self._sequences: dict[LsaKey, int] = {}
        """The last of each that has been ours."""
        self._pause = runtime.timer(self._resume)
        self._is_owed = False
        self._refresh = runtime.timer(self._reconcile)
        flooding.own_lsa_changed.connect(self._own_lsa_changed)

    @property
    def is_pending(self) -> bool:
        return self._is_owed

    def want(self, bodies: Mapping[LsaKey, bytes]) -> None:
        """Those of ours that are not among these are flushed."""
        if bodies != self._wanted:
            self._wanted = bodies
            self._reconcile()

    def _own_lsa_changed(self, key: LsaKey) -> None:
        if key[0] != LsType.OPAQUE_LINK:
            self._sequences.setdefault(key, INITIAL_SEQUENCE - 1)
            self._runtime.soon(self._reconcile)

    def _resume(self) -> None:
        if self._is_owed:
            self._reconcile()

    def _reconcile(self) -> None:
        if self._wanted is None:
            return
        self._is_owed = self._pause.running
        if not self._is_owed:
            self._refresh.start(_CHECK_AGES_EVERY)
            for key in dict.fromkeys([*self._wanted, *self._sequences]):
                if self._put_right(key, self._wanted.get(key)):
                    self._pause.start(_MIN_INTERVAL)

    def _put_right(self, key: LsaKey, body: bytes | None) -> bool:
        """One from before a restart that says the right thing stays until it is due for refresh."""
        held, last = self._area.instances.get(key), self._sequences.get(key, INITIAL_SEQUENCE - 1)
        if held is not None:
            last = self._sequences[key] = max(last, held.lsa.header.sequence)
            is_right = body is not None and held.lsa.has_body(body)
            if is_right and held.age(self._runtime.now) < _REFRESH_AGE:
                return False
            # Section 12.1.6: the last sequence number is flushed before the first is used again.
            if body is None or held.lsa.header.sequence == MAX_SEQUENCE:
                if not held.is_flushed:
                    self._flooding.flush(held)
                return not held.is_flushed
        if body is None:
            return False
        self._sequences[key] = INITIAL_SEQUENCE if last == MAX_SEQUENCE else last + 1
        self._flooding.originate(ospf.make_lsa(key, body, self._sequences[key], options_of(key)))
        return True


def options_of(key: LsaKey) -> Options:
    return Options.EXTERNAL_ROUTING | (Options.OPAQUE if key[0] >= LsType.OPAQUE_LINK else 0)
