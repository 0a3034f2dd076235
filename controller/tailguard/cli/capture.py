"""`tailguard capture`."""

from pathlib import Path
from typing import Annotated

import typer

from tailguard.cli.arguments import read_failure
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
    from tailguard.lab.capture import Capture, open_capture_file

    with open_lab(name) as lab:
        cuts = read_failure(lab.network, f"link:{first}:{second}", False, False).cuts
        links = [link for link in lab.network.links if any(link.index == cut[0] for cut in cuts)]
        with open_capture_file(file) as stream, Capture(lab.wires, links, stream) as running:
            typer.echo(f"Capturing between {first} and {second}. Ctrl-C stops.", err=True)
            running.run(seconds, count)
    typer.echo(f"Wrote {running.frames} frames to {file}.", err=True)
