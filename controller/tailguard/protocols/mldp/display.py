"""The rows of `show mldp` and `show services`."""

from tailguard.config.trees import Tree
from tailguard.protocols.mldp.lsp import Lsp
from tailguard.protocols.mldp.signalling import Procedures
from tailguard.protocols.runtime import Json


def lsp_row(procedures: Procedures) -> Json:
    lsp = procedures.lsp
    row = {
        "tree": lsp.name,
        "type": "MP2MP" if lsp.is_mp2mp else "P2MP",
        "role": _role(lsp),
        **_state(procedures),
        "upstream": lsp.active and lsp.active.peer,
        "label": lsp.active.label if lsp.active and not lsp.active.is_withdrawn else None,
        "moving_to": lsp.inactive and lsp.inactive.peer,
        "downstream": {branch.peer: branch.label for branch in lsp.installed_branches()},
        "customers": list(lsp.members),
    }
    for role in lsp.roles:
        row |= role.describe()
    return row


def service_row(tree: Tree, procedures: Procedures | None) -> Json:
    row: Json = {"service": tree.name, "role": "none", "state": "idle", "reason": None}
    if procedures is not None:
        active = procedures.lsp.active
        row |= {"role": _role(procedures.lsp), **_state(procedures), "peer": active and active.peer}
    return row | {"group": str(tree.group)}


def _role(lsp: Lsp) -> str:
    if lsp.is_root:
        return "root"
    if not lsp.members:
        return "transit"
    return "bud" if any(lsp.installed_branches()) else "leaf"


def _state(procedures: Procedures) -> Json:
    lsp = procedures.lsp
    if not (lsp.is_root or lsp.active or lsp.members):
        return {"state": "idle", "reason": None}
    if fault := procedures.replication.fault():
        return {"state": "down", "reason": fault}
    fault = procedures.upstream.fault()
    # Past a lost MP2MP root, or with it cut off, the members that are left still hear each other.
    is_partial = lsp.is_mp2mp and lsp.active is not None and lsp.active.is_acknowledged
    return {"state": "up" if not fault else "rootless" if is_partial else "down", "reason": fault}
