"""Bandwidth admission on a router's outgoing links (RFC 2205 section 2.2, RFC 3209 section 2.5)."""

from collections import defaultdict
from collections.abc import Hashable

from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.rsvp.messages import Key, Path
from tailguard.wire.rsvp import AdmissionControlFailure, ErrorCode, RsvpError, SessionFlag

_ROUNDING = 1 + 2**-20
"""A TSPEC's rate has 24 bits, and an LSP as wide as its link must still fit."""


class Admission:
    """Bandwidth is booked when the Path passes, so that two LSPs cannot be promised the same."""

    def __init__(self, interfaces: Interfaces) -> None:
        self._interfaces = interfaces
        self._booked: dict[int, dict[Hashable, dict[Key, float]]] = defaultdict(dict)

    def book(self, path: Path, port: int) -> None:
        """Books the Path's bandwidth, or changes its booking. Raises `RsvpError` if it cannot."""
        if not path.bandwidth:
            self.release(path, port)
            return
        booked, pool = self._booked[port], _pool(path)
        sharers = {**booked.get(pool, {}), path.key: path.bandwidth}
        total = sum(max(each.values()) for each in {**booked, pool: sharers}.values())
        ends = self._interfaces.core[port]
        if ends.bandwidth is not None and total > ends.bandwidth * _ROUNDING:
            raise RsvpError(
                f"the link to {ends.description} has too little bandwidth left",
                ErrorCode.ADMISSION_CONTROL_FAILURE,
                AdmissionControlFailure.REQUESTED_BANDWIDTH_UNAVAILABLE,
            )
        booked[pool] = sharers

    def release(self, path: Path, port: int) -> None:
        if booked := self._booked.get(port):
            sharers = booked.get(pool := _pool(path), {})
            if sharers.pop(path.key, None) is not None and not sharers:
                del booked[pool]

    def reserved(self, port: int) -> float:
        """Bits a second."""
        return sum(max(sharers.values()) for sharers in self._booked[port].values())


def _pool(path: Path) -> Hashable:
    """In the Shared Explicit style a tunnel's LSPs share; the leaves of one LSP always do."""
    session, sender, _ = path.key
    if SessionFlag.SE_STYLE_DESIRED in path.attribute.flags:
        return session
    return session, sender.sender, sender.lsp_id
