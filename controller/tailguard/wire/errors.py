"""What a decoder raises. Each protocol's subclass adds the error code that its RFC prescribes."""


class DecodeError(Exception):
    """The bytes are not a valid message. The text says what is wrong with them."""


class MalformedError(DecodeError):
    """A field does not fit its layout.

    The parts of a message raise this without knowing where they sit. The enclosing decoder turns
    it into the protocol's own error, which has the place and the code.
    """


class PacketError(DecodeError):
    """A link, IP or transport header is cut short, inconsistent or fails its checksum."""


class CaptureError(DecodeError):
    """A file is not a readable pcap or pcapng."""
