"""`tailguard capture`."""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tailguard.cli.arguments import read_failure
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.lab_options import LabOption, open_lab
from tailguard.lab.directory import DEFAULT_LAB


def capture(
    first: Annotated[str, typer.Argument(metavar="A", help="One end of a link.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Its other end.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", dir_okay=False, help="Where to write; - for a pipe.")
    ],
    seconds: Annotated[
        float | None, typer.Option("--seconds", min=0, help="Stop after this long.")
    ] = None,
    count: Annotated[
        int | None, typer.Option("--count", min=1, help="Stop after this many frames.")
    ] = None,
    name: LabOption = DEFAULT_LAB,
) -> None:
    """Write what crosses a link to a file for Wireshark, until Ctrl-C."""
    from tailguard.lab.capture import capture as capture_links

    with open_lab(name) as lab:
        cuts = read_failure(lab.network, f"link:{first}:{second}", False, False).cuts
        links = [link for link in lab.network.links if link.index in dict(cuts)]
        announce = partial(typer.echo, f"Capturing {first}-{second}. Ctrl-C stops.", err=True)
        try:
            with nullcontext(sys.stdout.buffer) if str(file) == "-" else file.open("wb") as stream:
                frames = capture_links(lab.wires, links, stream, seconds, count, announce)
        except BrokenPipeError:
            raise  # The reader has had enough, and typer ends quietly.
        except OSError as error:
            give_up(ExitStatus.BAD_INPUT, f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {frames} frames to {file}.", err=True)
