"""`tailguard decode`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tailguard.cli.arguments import JsonOption
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.output import print_json


def decode(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A pcap or pcapng file.")],
    as_json: JsonOption = False,
) -> None:
    """Decode the OSPF, LDP, RSVP, BGP and BFD messages in a capture."""
    from tailguard.wire.capture import read_messages
    from tailguard.wire.errors import CaptureError

    messages = []
    try:
        with file.open("rb") as stream:
            for message in read_messages(stream):
                messages.append(message.describe())
    except OSError as error:
        give_up(ExitStatus.BAD_INPUT, f"cannot read {file}: {error.strerror}")
    except CaptureError as error:
        if messages:  # A capture that was killed ends in mid-frame, and is still worth reading.
            _print(messages, as_json)
        give_up(ExitStatus.BAD_INPUT, f"cannot decode {file}: {error}")
    _print(messages, as_json)


def _print(messages: list[dict[str, Any]], as_json: bool) -> None:
    from tailguard.wire.capture import format_message

    if as_json:
        print_json(messages)
    else:
        print(
            "\n".join(map(format_message, messages)) or "No OSPF, LDP, RSVP, BGP or BFD messages."
        )
