"""Each router's part in the multicast trees."""

from collections import defaultdict

from tailguard.config.trees import MldpConfig, Tree, TreeCircuit
from tailguard.network import model


def mldp_configs(network: model.Network) -> dict[str, MldpConfig]:
    trees: dict[str, list[Tree]] = defaultdict(list)
    for tree in network.trees.values():
        circuits = _circuits(tree)
        for router in {tree.root, *tree.protect, *circuits}:
            part = Tree(
                name=tree.name,
                type="p2mp" if tree.sender else "mp2mp",
                root=network.routers[tree.root].address,
                lsp_id=tree.lsp_id,
                group=tree.group,
                circuits=tuple(circuits.get(router, ())),
                protected_node=router in tree.protect,
            )
            trees[router].append(part)
    return {
        router: MldpConfig(
            tuple(trees[router]),
            network.fast_reroute,
            network.mldp_session_hold_us,
            network.mldp_backup_threshold,
        )
        for router in network.routers
    }


def _circuits(tree: model.Tree) -> dict[str, list[TreeCircuit]]:
    circuits: dict[str, list[TreeCircuit]] = {}
    for site in filter(None, (tree.sender, *tree.members)):
        port = site.link.end_at(site.router).number
        sends, receives = tree.sender in (None, site), site != tree.sender
        circuit = TreeCircuit(site.customer, port, sends, receives)
        circuits.setdefault(site.router, []).append(circuit)
    return circuits
