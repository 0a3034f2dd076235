"""RFC 4783: alarms. Routers that do not know the object pass it on (RFC 2205 section 3.10)."""

from dataclasses import dataclass
from struct import Struct
from typing import Self

from tailguard.wire.octets import Cursor, IPAddress
from tailguard.wire.rsvp.objects import ClassNum, Object, register

_ALARMS = 31
_LOSS_OF_SIGNAL = 8  # IANAItuProbableCause, of RFC 3877
_ERROR = Struct("!BBH")


@register
@dataclass(frozen=True, slots=True)
class AlarmSpec(Object):
    """The IPv4 form, which is laid out as an IF_ID ERROR_SPEC."""

    CLASS_NUM = ClassNum.ALARM_SPEC
    C_TYPE = 3
    node: IPAddress
    flags: int = 0
    code: int = _ALARMS
    value: int = _LOSS_OF_SIGNAL
    tlvs: bytes = b""

    def encode_contents(self) -> bytes:
        return self.node.packed + _ERROR.pack(self.flags, self.code, self.value) + self.tlvs

    @classmethod
    def decode_contents(cls, contents: bytes, c_type: int) -> Self:
        cursor = Cursor(contents)
        node = cursor.address(4)
        flags, code, value = cursor.unpack(_ERROR)
        return cls(node, flags, code, value, cursor.rest())
