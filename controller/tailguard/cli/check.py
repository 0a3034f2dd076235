"""`tailguard check`: is this network file usable?"""

from typing import Annotated

import typer

from tailguard.cli.arguments import JsonOption, NetworkArgument
from tailguard.cli.exits import ExitStatus, give_up
from tailguard.cli.output import print_json, print_rows

_COUNTED = ("routers", "customers", "links", "services", "flows")


def check(
    source: NetworkArgument,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="List the addresses, ports and protectors.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate a network file."""
    from tailguard.network.errors import NetworkFileError
    from tailguard.network.loader import load
    from tailguard.network.services.other_makes import doubtful_needs
    from tailguard.network.summary import summarize

    try:
        network = load(source)
    except NetworkFileError as error:
        if as_json:
            place = {"file": error.file, "line": error.line}
            fault = {**place, "cause": error.cause, "suggestion": error.suggestion}
            print_json({"valid": False, "error": fault})
        give_up(ExitStatus.BAD_INPUT, error)

    summary = summarize(network)
    needs = doubtful_needs(network)
    if as_json:
        warnings = [
            {"service": n.service, "router": n.router, "needs": n.feature.value, "text": str(n)}
            for n in needs
        ]
        print_json({"valid": True, "network": network.name, **summary, "warnings": warnings})
        return
    if verbose:
        for title, rows in summary.items():
            typer.secho(title.capitalize(), bold=True, underline=True)
            print_rows(rows, empty="None.")
            typer.echo()
    for need in needs:
        typer.echo(f"warning: {need}.", err=True)
    counts = ", ".join(_count(len(summary[plural]), plural) for plural in _COUNTED)
    typer.echo(f"{source} is valid: {counts}.")


def _count(number: int, plural: str) -> str:
    return f"{number:,} {plural.removesuffix('s') if number == 1 else plural}"
