"""RFC 3478: graceful restart, which borrows the FT Session TLV of RFC 3479."""

from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.ldp.tlv import IgnorableTlv, register_tlv
from tailguard.wire.octets import unpack

_FT_SESSION = Struct("!HxxII")
_LEARN_FROM_NETWORK = 0x0001


@register_tlv
@dataclass(frozen=True, slots=True)
class FtSession(IgnorableTlv):
    """Section 2. Both times are in milliseconds."""

    TYPE = 0x0503
    NAME = "FT Session"
    reconnect_timeout: int
    recovery_time: int
    flags: int = _LEARN_FROM_NETWORK

    @property
    def learn_from_network(self) -> bool:
        """The L flag, which selects this RFC's procedures over those of RFC 3479."""
        return bool(self.flags & _LEARN_FROM_NETWORK)

    def encode_value(self) -> bytes:
        return _FT_SESSION.pack(self.flags, self.reconnect_timeout, self.recovery_time)

    @classmethod
    def decode_value(cls, value: bytes) -> Self:
        flags, reconnect_timeout, recovery_time = unpack(_FT_SESSION, value)
        return cls(reconnect_timeout, recovery_time, flags)
