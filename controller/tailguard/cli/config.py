"""`tailguard config`."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.cli.arguments import NetworkArgument, load_network
from tailguard.cli.exits import ExitStatus, give_up

if TYPE_CHECKING:
    from tailguard.config import NodeConfig
    from tailguard.network.model import Network


class Format(StrEnum):
    TAILGUARD = "tailguard"
    FRR = "frr"


def config(
    source: NetworkArgument,
    node: Annotated[str, typer.Argument(metavar="ROUTER", help="A router or a customer.")],
    language: Annotated[
        Format, typer.Option("--format", help="With frr, the frr.conf for that router.")
    ] = Format.TAILGUARD,
) -> None:
    """Print one node's own configuration, from which `router --config` runs."""
    from tailguard.config_file import dump

    network = load_network(source)
    text = _for_frr(network, node) if language is Format.FRR else dump(config_of(network, node))
    sys.stdout.buffer.write(text.encode())  # A file is read as UTF-8, whatever the locale.


def _for_frr(network: "Network", router: str) -> str:
    from tailguard.network.compiler.frr import FrrConfigError, frr_config

    if router not in network.routers:
        cause = f"{network.name} has no router {router!r}"
        give_up(ExitStatus.BAD_INPUT, f"{cause}. It has {', '.join(network.routers)}.")
    try:
        return frr_config(network, router)
    except FrrConfigError as error:
        give_up(ExitStatus.BAD_INPUT, error)


def config_of(network: "Network", node: str) -> "NodeConfig":
    """The configuration that a ROUTER argument names; a bad one ends the command."""
    from tailguard.network.compiler import node_config

    if node not in (names := [*network.routers, *network.customers]):
        cause = f"{network.name} has no node {node!r}"
        give_up(ExitStatus.BAD_INPUT, f"{cause}. It has {', '.join(names)}.")
    return node_config(network, node)
