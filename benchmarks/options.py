"""What a run was asked for, and what this machine can give."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from benchmarks.frr import Frr
from benchmarks.networks import figure_11
from benchmarks.openvswitch import OpenVSwitch
from benchmarks.ours import ours
from benchmarks.peer import Peer
from benchmarks.rig import Rig
from tailguard.lab.targets import BMV2_COMMAND, Target

Row = dict[str, Any]
"""One line of a figure's table, by the titles of its columns."""

SYSTEMS = ("embedded", "bmv2", "ovs", "frr")
_PEERS: dict[str, type[Peer]] = {"ovs": OpenVSwitch, "frr": Frr}


@dataclass(frozen=True)
class Options:
    failures: int
    minutes: float
    systems: tuple[str, ...]

    def among(self, *systems: str) -> Iterator[str]:
        """Those that were asked for and are installed."""
        for system in (system for system in systems if system in self.systems):
            if system == "bmv2" and not shutil.which(BMV2_COMMAND):
                print(f"Leaving out BMv2: {BMV2_COMMAND} is not on PATH.", file=sys.stderr)
            elif (peer := _PEERS.get(system)) and not peer.is_installed():
                print(f"Leaving out {peer.name}: apt install {peer.package}", file=sys.stderr)
            else:
                yield system

    def targets(self) -> Iterator[Target]:
        return map(Target, self.among(*Target))


def on_figure_11(system: str, interval_ms: int = 10) -> AbstractContextManager[Rig]:
    if system in _PEERS:
        return _PEERS[system].running(interval_ms)
    return ours(figure_11(interval_ms), Target(system))
