import pytest

from tailguard.wire.completion import Kind, Message
from tailguard.wire.errors import DecodeError

QUESTION = bytes.fromhex("01 00000007 00000000000003e8")


def test_a_question_is_a_kind_a_serial_number_and_a_time():
    assert Message(Kind.AFTER_YOU, 7, 1000).encode() == QUESTION
    assert Message.decode(QUESTION) == (Kind.AFTER_YOU, 7, 1000)


@pytest.mark.parametrize("data", [b"", QUESTION[:-1], QUESTION + b"\0", b"\x09" + QUESTION[1:]])
def test_anything_else_is_refused(data):
    with pytest.raises(DecodeError, match="not a completion message"):
        Message.decode(data)
