"""`tailguard config`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from tailguard.cli.arguments import NetworkArgument, load_network
from tailguard.cli.exits import ExitStatus, give_up

if TYPE_CHECKING:
    from tailguard.config import NodeConfig
    from tailguard.network.model import Network


def config(
    source: NetworkArgument,
    node: Annotated[str, typer.Argument(metavar="ROUTER", help="A router or a customer.")],
) -> None:
    """Print one node's own configuration, from which `router --config` runs."""
    from tailguard.config_file import dump

    text = dump(config_of(load_network(source), node))
    sys.stdout.buffer.write(text.encode())  # A file is read as UTF-8, whatever the locale.


def config_of(network: "Network", node: str) -> "NodeConfig":
    """The configuration that a ROUTER argument names; a bad one ends the command."""
    from tailguard.network.compiler import node_config

    if node not in (names := [*network.routers, *network.customers]):
        cause = f"{network.name} has no node {node!r}"
        give_up(ExitStatus.BAD_INPUT, f"{cause}. It has {', '.join(names)}.")
    return node_config(network, node)
