"""The networks that are measured: bundled ones, with some of their settings replaced."""

import json
from typing import Any

from ruamel.yaml import YAML

from tailguard.bundled_files import TOPOLOGIES
from tailguard.network import loader
from tailguard.network.model import Network

Document = dict[str, Any]

FIGURE_11 = "rfc8104-fig11"

_QUICK_TO_REVERT: Document = {"reversion": {"wait": "50ms", "max_wait": "50ms"}}
REPAIR_ONLY: Document = _QUICK_TO_REVERT | {"convergence": "1h"}
"""Routes stay as they are, so the next trial can follow as soon as BFD is up again."""
WITH_CONVERGENCE: Document = _QUICK_TO_REVERT | {"convergence": "200ms"}


def parse(text: str) -> Document:
    return dict(YAML(typ="safe").load(text))


def bundled(name: str) -> Document:
    return parse((TOPOLOGIES / f"{name}.yaml").read_text())


def network_of(document: Document) -> Network:
    return loader.parse(json.dumps(document), "benchmark")


def timers(interval_ms: int) -> Document:
    return {"bfd": {"interval": f"{interval_ms}ms", "multiplier": 3}}


def figure_11(interval_ms: int = 10) -> Document:
    return bundled(FIGURE_11) | REPAIR_ONLY | timers(interval_ms)


def _unpinned(document: Document) -> Document:
    return document | {"routers": list(document["routers"])}


def unprotected_figure_11() -> Document:
    """The customers still have both pseudowires. Routers converge after the default delay."""
    document: Document = _unpinned(figure_11()) | {"fast_reroute": False}
    del document["pseudowires"]["PW1"]["protect"], document["convergence"]
    return document


def figure_11_with_pseudowires(count: int) -> Document:
    """Each on a VLAN of its own, through PE2, and with a backup of its own."""
    pseudowires = {}
    for vlan in range(1, count + 1):
        protect = {"PE2": {"backup": f"Backup{vlan}"}}
        pseudowires[f"PW{vlan}"] = {
            "ends": ["CE1@PE1", "CE2@PE2"],
            "vlan": vlan,
            "protect": protect,
        }
        pseudowires[f"Backup{vlan}"] = {"ends": ["CE1@PE3", "CE2@PE4"], "vlan": vlan}
    return _unpinned(figure_11()) | {"pseudowires": pseudowires}
