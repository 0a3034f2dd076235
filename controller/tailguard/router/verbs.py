"""What an operator can ask of a node. A `LookupError` is a refusal, in words for the operator."""

from collections.abc import Callable, Mapping

from tailguard.router.node import Node
from tailguard.router.stack import Stack


def _stack(node: Node) -> Stack:
    if node.stack is None:
        raise LookupError(f"{node.config.name} is a customer, not a router.")
    return node.stack


def _protect(node: Node, primary: str | None, enabled: bool) -> list[str]:
    if primaries := _stack(node).endpoint_protection.protector.protect(primary, enabled):
        return primaries
    raise LookupError(f"{node.config.name} is not the protector of {primary or 'any PE'}.")


VERBS: Mapping[str, Callable[..., object]] = {
    "show": Node.query,
    "is_converging": lambda node: bool(node.stack and node.stack.igp.is_converging),
    "revert": Node.revert,
    "protect": _protect,
    "join": lambda node, tree, customer: _stack(node).mldp.join(tree, customer),
    "leave": lambda node, tree, customer: _stack(node).mldp.leave(tree, customer),
}
