"""The words in which a gap in protection is shown, with what to change."""

from tailguard.forwarding.gaps import Cause, Gap

_ANOTHER_WAY = ": add another way to {peer}"
_OUTSIDE_SRLG = " and SRLG {srlgs}: add a way to {peer} outside that group"

_WORDS = {
    Cause.UNREACHABLE: "{router} has no path to {peer}",
    Cause.NO_BANDWIDTH_LEFT: (
        "{router} has no path to {peer} with enough bandwidth left: raise a `bandwidth`"
    ),
    Cause.NO_BANDWIDTH: (
        "{router} has no path to {peer} with enough bandwidth: raise a link's `bandwidth`"
    ),
    Cause.HOP_LIMIT: "{router}'s path to {peer} has more hops than the LSP's limit allows",
    Cause.ONLY_BY_EXTERNAL_ROUTER: (
        "{router}'s only way to {peer} is by an external router, which may not run RSVP-TE"
    ),
    Cause.NO_PATH_AROUND_NODE: "{router} has no path that avoids {subject}" + _ANOTHER_WAY,
    Cause.NO_PATH_AROUND_LINK: (
        "{router} has no path that avoids its link to {subject}" + _ANOTHER_WAY
    ),
    Cause.NO_PATH_AROUND_NODE_AND_SRLG: (
        "{router} has no path that avoids {subject}" + _OUTSIDE_SRLG
    ),
    Cause.NO_PATH_AROUND_LINK_AND_SRLG: (
        "{router} has no path that avoids its link to {subject}" + _OUTSIDE_SRLG
    ),
    Cause.NO_BYPASS: "{router} has no bypass to {peer}",
    Cause.BYPASS_NOT_UP: "{router}'s backup LSP to {peer} is not up yet",
    Cause.BYPASS_REFUSED: "{router}'s backup LSP to {peer} is not up yet: {subject}",
    Cause.NO_LINK_BYPASS_YET: "{router} has no way round its link to {peer} yet",
    Cause.PEER_MAY_LACK_RSVP: "{peer} is another implementation, and may not run RSVP-TE",
    Cause.NO_LABEL: "{peer} has given no label for {subject}",
    Cause.NO_RECORDED_LABEL: "{peer} has not recorded a label to merge on",
    Cause.NO_BACKUP_LABEL: "{peer} has given {router} no backup label",
    Cause.NO_UPSTREAM_LABEL: "{peer} has given {router} no upstream label yet",
    Cause.LSP_IS_GONE: "{peer} no longer has {subject}",
    Cause.NO_BFD: "{peer} does not run BFD with {router}",
    Cause.NO_MULTIHOP_BFD: "{router} cannot tell the failure of {peer} from that of their link",
    Cause.NEIGHBOR_HAS_FAILED: "{peer} has failed",
    Cause.INGRESS_REPAIR: (
        "with `repair: ingress`, {router} switches only when its BFD with {peer} fails"
    ),
    Cause.FAST_REROUTE_OFF: (
        "transit links and routers are not protected: set `fast_reroute: true`"
    ),
    Cause.TREE_FAST_REROUTE_OFF: "{router} has no bypass to {peer}: turn `fast_reroute` on",
    Cause.NODE_PROTECTION_NOT_ASKED: "{subject} does not ask for node protection",
    Cause.TRANSIT_PE_NOT_PROTECTED: (
        "the pseudowire passes {peer}, which its `protect` does not name"
    ),
    Cause.PE_NOT_PROTECTED: "the `protect` of {subject} does not name {router}",
    Cause.TREE_NODE_NOT_PROTECTED: (
        "{router} has no backup label beyond {peer}: see the tree's `protect`"
    ),
    Cause.EGRESS_NOT_PROTECTED: (
        "{peer} is the egress of {subject}: give it a backup egress under the service's `protect`"
    ),
    Cause.NO_BACKUP_EGRESS: (
        "{router} has no backup egress for {peer}: see the `protect` of {subject}"
    ),
    Cause.SINGLE_CIRCUIT: "{peer} is on {subject} only by its circuit to {router}",
    Cause.BACKUP_CIRCUIT: "the backup circuit has no protection of its own",
    Cause.BAD_BACKUP_EGRESS: "{peer} cannot be the backup egress of {router}",
    Cause.CONTEXT_NOT_ANNOUNCED: "{peer} does not announce the context identifier {subject}",
    Cause.ENCAPSULATION_REFUSED: (
        "the far end of {subject} refused its control word or flow label"
    ),
}


def advice(gap: Gap) -> str:
    srlgs = ", ".join(map(str, gap.srlgs))
    return _WORDS[gap.cause].format_map(gap._asdict() | {"srlgs": srlgs})
