"""The LSRs that have joined an LSP here (RFC 6388 sections 2.4.1.4, 2.4.2.2, 3.3.1.5 and 8.4.4)."""

from tailguard.protocols.ldp import Session
from tailguard.protocols.mldp import bindings
from tailguard.protocols.mldp.lsp import Branch, Lsp
from tailguard.wire import ldp
from tailguard.wire.ldp import MbbCode, Message


def receive(lsp: Lsp, session: Session, message: Message) -> None:
    peer, known = session.peer, lsp.branches.get(session.peer)
    if bindings.is_mapping(message, upstream_path=False):
        asks = ldp.MbbStatus(MbbCode.REQUEST) in bindings.statuses(message, ldp.MbbStatus)
        lsp.branches[peer] = Branch(
            peer,
            bindings.label_of(message),
            session,
            known.upstream_label if known else None,
            awaits_ack=asks and session.capability(ldp.MbbCapability) is not None,
            awaits_upstream_label=lsp.is_mp2mp,
        )
        if known is None:
            lsp.log(f"{peer} joins")
    elif known and bindings.withdraws(session, message, known):
        _remove(lsp, known, f"{peer} leaves")


def forget(lsp: Lsp, session: Session) -> None:
    branch = lsp.branches.get(session.peer)
    if branch and branch.session is session:
        _remove(lsp, branch, f"drops {branch.peer}, whose session has ended")


def answer(lsp: Lsp, is_settled: bool) -> None:
    """The acknowledgment comes last, so that a peer that has it has everything."""
    for branch in lsp.installed_branches():
        bindings.give_upstream_label(lsp, branch)
        if branch.awaits_ack and is_settled:
            branch.awaits_ack = False
            bindings.notify(lsp, branch, ldp.MbbStatus(MbbCode.ACK))


def _remove(lsp: Lsp, branch: Branch, event: str) -> None:
    del lsp.branches[branch.peer]
    bindings.free_upstream_label(lsp, branch)
    lsp.log(event)
