"""Mininet's prompt, on a lab that another process owns."""

import string
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mininet.cli import CLI
from mininet.link import Intf
from mininet.log import error, output, setLogLevel
from mininet.net import Mininet

from tailguard.lab.client import Lab
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.supervision.nodes import ShellNode
from tailguard.lab.supervision.records import NodeState
from tailguard.lab.system.naming import port_interface
from tailguard.network.model import Link


class LabNode(ShellNode):
    """A second shell in the namespaces of one of the lab's nodes."""

    def __init__(self, node: NodeState) -> None:
        self._holder = node.namespace.pid
        super().__init__(node.stem, inNamespace=False)

    def startShell(self, mnopts: str | None = None) -> None:  # noqa: N802
        super().startShell(f"-cda{self._holder}")


class _ExistingInterface(Intf):  # type: ignore[misc]
    def __init__(self, name: str, node: LabNode, port: int, address: str) -> None:
        super().__init__(name, node, port)
        self.ip, self.prefixLen = address, 32

    def config(self, **_settings: object) -> None:
        """The lab has set it up already."""

    def updateIP(self) -> str:  # noqa: N802
        """What the prompt puts in place of the node's name: a router's is its loopback address."""
        return self.ip


@dataclass
class _ExistingLink:
    lab: Lab
    link: Link
    intf1: _ExistingInterface
    intf2: _ExistingInterface

    def status(self) -> str:
        failures = self.lab.state().failures
        is_cut = any(index == self.link.index for made in failures for index, _ in made.cuts)
        return "(FAILED)" if is_cut else "(OK OK)"

    def __str__(self) -> str:
        return f"{self.intf1}<->{self.intf2}"


class _LabNetwork(Mininet):  # type: ignore[misc]
    def __init__(self, lab: Lab) -> None:
        Mininet.inited = True  # Its initialisation would change the machine's sysctls.
        super().__init__(build=False, controller=None)
        self.lab = lab
        self._nodes = lab.state().nodes
        self._visitors = {name: LabNode(node) for name, node in self._nodes.items()}
        for name, visitor in self._visitors.items():
            self.nameToNode[visitor.name] = visitor
            (self.hosts if name in lab.network.customers else self.switches).append(visitor)
        for link in lab.network.links:
            first, second = (self._interface(end.node, end.number) for end in link.ends)
            first.link = second.link = _ExistingLink(lab, link, first, second)
            self.links.append(first.link)

    def _interface(self, node: str, port: int) -> _ExistingInterface:
        visitor = self._visitors[node]
        name = f"{visitor.name}-{port_interface(port)}"  # As Mininet names them, for its listings.
        return _ExistingInterface(name, visitor, port, self._nodes[node].address)

    def configLinkStatus(self, first: str, second: str, status: str) -> None:  # noqa: N802
        """Mininet's own way sets a switch's interface down, which BMv2 does not survive."""
        names = {node.stem: name for name, node in self._nodes.items()}
        link = f"link:{names.get(first, first)}:{names.get(second, second)}"
        if status == "down":
            self.lab.fail(link, carrier=True)
        else:
            self.lab.restore(link)

    def leave(self) -> None:
        for visitor in self._visitors.values():
            visitor.terminate()


class _Prompt(CLI):  # type: ignore[misc]
    identchars = string.ascii_letters + string.digits + "_-."

    def onecmd(self, line: str) -> Any:
        try:
            return super().onecmd(line)
        except LabError as refusal:
            error(f"{refusal}\n")
            return None

    def do_fail(self, line: str) -> None:
        """Make a failure. Usage: fail node:NAME|link:A:B|srlg:N[+...] [--one-way] [--carrier]"""
        failure = line.replace("--one-way", "").replace("--carrier", "").strip()
        self.mn.lab.fail(failure, "--one-way" in line, "--carrier" in line)
        output(f"Failed {failure}\n")

    def do_restore(self, line: str) -> None:
        """Undo a failure. Usage: restore node:NAME|link:A:B|srlg:N[+...]"""
        self.mn.lab.restore(line.strip())
        output(f"Restored {line.strip()}\n")

    def _refuse(self, _line: str) -> None:
        """Not for P4 switches. Use fail and restore, or `sh tailguard show forwarding`."""
        raise BadRequestError(self._refuse.__doc__)

    do_dpctl: Callable[["_Prompt", str], None] = _refuse
    do_switch: Callable[["_Prompt", str], None] = _refuse


def interact(lab: Lab) -> None:
    """Leaving the prompt leaves the lab up."""
    setLogLevel("output")
    network = _LabNetwork(lab)
    try:
        _Prompt(network)
    finally:
        network.leave()
