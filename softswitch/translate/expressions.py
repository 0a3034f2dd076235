"""The JSON's typed operands: values, and the fields, headers and stacks that they name."""

from dataclasses import dataclass

from softswitch.errors import UnsupportedError
from softswitch.tables import WORD_BITS, Slot
from softswitch.translate import arithmetic
from softswitch.translate.arithmetic import Value
from softswitch.translate.headers import Field, Header, Headers, Stack
from softswitch.translate.source import Json, hexadecimal, integer, named


@dataclass(frozen=True)
class Scope:
    """What an expression can see: the packet `p`, and inside an action its `params`."""

    headers: Headers
    params: tuple[Slot, ...] = ()

    def value(self, node: Json) -> Value:
        match _unwrap(node):
            case {"type": "hexstr", "value": text}:
                return arithmetic.constant(hexadecimal(text))
            case {"type": "bool", "value": truth}:
                return arithmetic.constant(1 if truth else 0)
            case {"type": "runtime_data" | "local", "value": index}:
                return self._param(index)
            case {"type": "field" | "stack_field"} | {"op": "access_field"}:
                field = self.field(node)
                return arithmetic.bits(field.code, field.width, field.signed)
            case {"op": _} as operation:
                return self._operation(operation)
            case other:
                raise UnsupportedError(f"operands of type {other['type']!r}")

    def field(self, node: Json) -> Field:
        match _unwrap(node):
            case {"type": "field", "value": reference}:
                return self.headers.field(reference)
            case {"type": "stack_field", "value": [stack_name, name]}:
                stack = named(self.headers.stacks, stack_name, "header stack")
                return stack.at(f"{stack.next} - 1").field(name)
            case {"op": "access_field", "left": left, "right": index}:
                header = self.header(left)
                names = list(header.type.members)
                return header.field(names[integer(index, 0, len(names) - 1, "a field's index")])
            case other:
                raise UnsupportedError(f"{_kind(other)} in place of a field")

    def header(self, node: Json) -> Header:
        match _unwrap(node):
            case {"type": "header" | "regular", "value": name}:
                return named(self.headers.instances, name, "header")
            case {"op": "dereference_header_stack", "left": stack, "right": index}:
                return self.stack(stack).at(self.value(index).code)
            case other:
                raise UnsupportedError(f"{_kind(other)} in place of a header")

    def stack(self, node: Json) -> Stack:
        return named(self.headers.stacks, _unwrap(node)["value"], "header stack")

    def _param(self, index: Json) -> Value:
        slot = self.params[integer(index, 0, len(self.params) - 1, "a parameter's index")]
        word = slot.shift // WORD_BITS
        if slot.width > WORD_BITS:
            return arithmetic.bits(f"WIDE(params[{word + 1}], params[{word}])", slot.width)
        return arithmetic.bits(f"params[{word}]", slot.width)

    def _operation(self, node: Json) -> Value:
        operator, left, right = node["op"], node.get("left"), node["right"]
        if operator == "?":
            return arithmetic.choice(self.value(node["cond"]), self.value(left), self.value(right))
        if operator == "valid":
            return arithmetic.boolean(self.header(right).valid)
        if operator in ("size_stack", "last_stack_index"):
            stack = self.stack(right)
            if operator == "size_stack":
                return Value(f"(wide){stack.next}", 0, stack.depth)
            return arithmetic.bits(f"((uint64_t){stack.next} - 1)", 64)
        if left is None and operator in arithmetic.UNARY:
            return arithmetic.UNARY[operator](self.value(right))
        if operator in arithmetic.BINARY:
            return arithmetic.BINARY[operator](self.value(left), self.value(right))
        raise UnsupportedError(f"the operator {operator!r}")


def _unwrap(node: Json) -> Json:
    """p4c wraps an operation in any number of these."""
    while node.get("type") == "expression":
        node = node["value"]
    return node


def _kind(node: Json) -> str:
    return repr(node.get("op") or node["type"])
