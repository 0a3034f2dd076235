"""Builds the mLDP trees (RFC 6388), with their protected nodes (RFC 7715)."""

from tailguard.network.addressing import AddressPlan
from tailguard.network.errors import MistakeError, Where
from tailguard.network.model import Site, Tree
from tailguard.network.schema import NetworkSpec, TreeSpec
from tailguard.network.services.multipoint import (
    assign_ids,
    check_crosses_network,
    check_each_customer_once,
    find_sites,
)
from tailguard.network.wiring import Wiring


def build_trees(spec: NetworkSpec, wiring: Wiring, plan: AddressPlan) -> dict[str, Tree]:
    ids = assign_ids("trees", spec.trees)
    trees = {}
    for name, options in spec.trees.items():
        where = ("trees", name)
        root, sender, members = _shape(options, wiring, where)
        sites = (sender, *members) if sender else members
        check_each_customer_once(sites, (*where, "to" if sender else "members"))
        check_crosses_network(sites, (*where, "to" if sender else "members"))
        for protected in options.protect:
            wiring.require_router(protected, (*where, "protect", protected))
        if sender and root in options.protect:
            cause = f"{root} is the root of a P2MP tree, so nothing upstream can repair around it"
            suggestion = "Protect a transit node; only an MP2MP root can be protected."
            raise MistakeError((*where, "protect", root), cause, suggestion)
        trees[name] = Tree(
            name=name,
            root=root,
            sender=sender,
            members=members,
            group=options.group or plan.groups.take(where),
            lsp_id=ids[name],
            protect=frozenset(options.protect),
        )
    return trees


def _shape(
    options: TreeSpec, wiring: Wiring, where: Where
) -> tuple[str, Site | None, tuple[Site, ...]]:
    """The root, the sender if there is only one, and the members."""
    if options.sender and options.to and not (options.root or options.members):
        sender = wiring.site(options.sender, (*where, "from"))
        return sender.router, sender, find_sites(options.to, wiring, (*where, "to"))
    if options.root and options.members and not (options.sender or options.to):
        wiring.require_router(options.root, (*where, "root"))
        return options.root, None, find_sites(options.members, wiring, (*where, "members"))
    suggestion = "Give it either 'from' and 'to', or 'root' and 'members'."
    raise MistakeError(where, f"{where[-1]} is neither P2MP nor MP2MP", suggestion)
