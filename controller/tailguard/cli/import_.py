"""`tailguard import`: a real backbone as a network file."""

from typing import Annotated

import typer

from tailguard.cli.exits import ExitStatus, give_up


def import_(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A TopoHub name such as sndlib/geant, or a GraphML, GML or SNDlib XML file.",
        ),
    ],
    pseudowires: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="Add N protected pseudowires, each with its backup."),
    ] = 0,
    seed: Annotated[int, typer.Option(metavar="S", help="Chooses where they go.")] = 0,
) -> None:
    """Print a network file for a real backbone."""
    from tailguard.network.backbones.sources import TopoHubMissingError
    from tailguard.network.errors import NetworkFileError
    from tailguard.network.importer import import_network

    try:
        text = import_network(source, pseudowires, seed)
    except TopoHubMissingError as error:
        give_up(ExitStatus.MACHINE, error)
    except NetworkFileError as error:
        give_up(ExitStatus.BAD_INPUT, error)
    typer.echo(text.encode(), nl=False)  # A network file is UTF-8, whatever the locale.
