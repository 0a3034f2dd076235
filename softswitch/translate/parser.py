"""The parser and the deparser: between a frame's bytes and `struct packet`."""

from collections.abc import Iterator

from softswitch.errors import UnsupportedError
from softswitch.translate.expressions import Scope
from softswitch.translate.headers import MAX_WIDTH, Header, HeaderType, c_type
from softswitch.translate.primitives import Lines, Primitives
from softswitch.translate.source import Json, block, by_name, hexadecimal, integer, literal, named

_MAX_HEADER_BYTES = 16384
_SIGNATURE = "(struct softswitch *sw, struct packet *p"
_CURSOR = "p->transit.payload"


class Parser:
    """Each state is a label. The function returns the parser's error code."""

    def __init__(self, program: Json, scope: Scope, primitives: Primitives) -> None:
        self._scope = scope
        self._primitives = primitives
        self._node = named(by_name(program["parsers"]), "parser", "parser")
        self._states = by_name(self._node["parse_states"])
        self._labels = {name: f"state{number}" for number, name in enumerate(self._states)}
        self._errors = dict(program["errors"])

    def definition(self) -> list[str]:
        lines = ["unsigned steps = 0;", self._go_to(self._node["init_state"])]
        for name, state in self._states.items():
            lines += block(f"{self._labels[name]}:", self._state(state))
        return block(f"static uint32_t parse{_SIGNATURE})", lines)

    def _state(self, state: Json) -> Lines:
        yield f"if (++steps > MAX_PARSER_STEPS) {self._stop('ParserTimeout')}"
        for node in state["parser_ops"]:
            yield from self._operation(node["op"], node["parameters"])
        yield from self._select(state["transition_key"], state["transitions"])

    def _operation(self, operation: Json, operands: Json) -> Lines:
        match operation, operands:
            case "extract", [{"type": "stack"} as node]:
                stack = self._scope.stack(node)
                yield f"if ({stack.next} >= {stack.depth}) {self._stop('StackOutOfBounds')}"
                yield from self._extract(stack.at(stack.next))
                yield f"{stack.next}++;"
            case "extract", [node]:
                yield from self._extract(self._scope.header(node))
            case "set", [target, {"type": "lookahead", "value": span}]:
                check, code, _ = self._lookahead(span)
                yield check
                yield self._scope.field(target).assign(code)
            case "set", _:
                yield from self._primitives.translate([{"op": "assign", "parameters": operands}])
            case "verify", [condition, error]:
                holds = self._scope.value(condition).truth()
                yield f"if (!{holds}) return {self._scope.value(error).code};"
            case "advance", [amount]:
                yield from block("", self._advance(self._scope.value(amount).unsigned()))
            case "primitive", _:
                yield from self._primitives.translate(operands)
            case _:
                raise UnsupportedError(f"the parser operation {operation!r}")

    def _extract(self, header: Header) -> Lines:
        yield self._need(header.type.size)
        offset = 0
        for member in header.type.members.values():
            yield f"{header.code}.{member.name} = {_load(offset, member.width)};"
            offset += member.width
        yield f"{header.code}.valid = true;"
        yield f"consume(&p->transit, {header.type.size});"

    def _advance(self, amount: str) -> Lines:
        yield f"wide bits = {amount};"
        yield f"if (bits % 8) {self._stop('ParserInvalidArgument')}"
        yield self._need("bits / 8")
        yield "consume(&p->transit, bits / 8);"

    def _lookahead(self, span: Json) -> tuple[str, str, int]:
        """The check that the frame is long enough, the value, and its width."""
        offset = integer(span[0], 0, 2**20, "a lookahead's offset")
        width = integer(span[1], 0, 2**20, "a lookahead's width")
        if width > MAX_WIDTH:
            raise UnsupportedError(f"a lookahead of more than {MAX_WIDTH} bits")
        return self._need(_whole_bytes(offset + width)), _load(offset, width), width

    def _select(self, key: Json, transitions: Json) -> Lines:
        widths = []
        for number, node in enumerate(key):
            if node["type"] == "lookahead":
                check, code, width = self._lookahead(node["value"])
                yield check
            else:
                field = self._scope.field(node)
                code, width = field.code, field.width
            yield f"wide key{number} = {code};"
            widths.append(8 * _whole_bytes(width))  # BMv2 pads each part of the key.
        otherwise = None
        for transition in transitions:
            kind = transition.get("type", "hexstr")
            if kind == "default" or transition["value"] == "default":
                otherwise = transition["next_state"]
            elif kind == "hexstr":
                condition = " && ".join(_case(transition, widths)) or "false"
                yield f"if ({condition}) {self._go_to(transition['next_state'])}"
            else:
                raise UnsupportedError(f"transitions of type {kind!r}")
        yield self._go_to(otherwise)

    def _need(self, size: int | str) -> str:
        return f"if (p->transit.payload_size < {size}) {self._stop('PacketTooShort')}"

    def _go_to(self, state: Json) -> str:
        if state is None:
            return self._stop("NoError")
        return f"goto {named(self._labels, state, 'parser state')};"

    def _stop(self, error: str) -> str:
        return f"return {integer(named(self._errors, error, 'error'), 0, 2**31, error)}u;"


def deparser(program: Json, scope: Scope, primitives: Primitives) -> Lines:
    """A function that writes the valid headers to `out`, and returns their size."""
    node = named(by_name(program["deparsers"]), "deparser", "deparser")
    headers = [named(scope.headers.instances, name, "header") for name in node["order"]]
    size = sum(header.type.size for header in headers)
    integer(size, 0, _MAX_HEADER_BYTES, "the size of all headers")
    yield f"#define HEADER_ROOM {size + 1}"
    for header_type in {header.type.name: header.type for header in headers}.values():
        name = header_type.name
        signature = f"static void emit_{name}(const struct {name} *h, uint8_t *restrict out)"
        yield from block(signature, _stores(header_type))
    lines = ["size_t size = 0;", *primitives.translate(node.get("primitives", []))]
    for header in headers:
        emit = f"emit_{header.type.name}(&{header.code}, out + size);"
        lines += block(f"if ({header.valid})", [emit, f"size += {header.type.size};"])
    yield from block(f"static size_t deparse{_SIGNATURE}, uint8_t *out)", [*lines, "return size;"])


def _case(transition: Json, widths: list[int]) -> Lines:
    value = hexadecimal(transition["value"])
    mask = -1 if transition.get("mask") is None else hexadecimal(transition["mask"])
    for number, width in reversed(list(enumerate(widths))):
        part = mask & ((1 << width) - 1)
        yield f"(key{number} & {literal(part)}) == {literal(value & part)}"
        value, mask = value >> width, mask >> width


def _whole_bytes(width: int) -> int:
    return -(-width // 8)


def _overlaps(offset: int, width: int) -> Iterator[tuple[int, int]]:
    """Each byte that a field touches, and how far left of the field's last bit that byte ends."""
    for index in range(offset // 8, _whole_bytes(offset + width) if width else 0):
        yield index, offset + width - 8 * (index + 1)


def _shifted(code: str, left: int) -> str:
    return f"{code} << {left}" if left >= 0 else f"{code} >> {-left}"


def _load(offset: int, width: int) -> str:
    cast = c_type(max(width, 32))
    parts = (_shifted(f"({cast}){_CURSOR}[{i}]", left) for i, left in _overlaps(offset, width))
    return f"(({' | '.join(parts) or 0}) & {literal((1 << width) - 1)})"


def _stores(header_type: HeaderType) -> Lines:
    parts: list[list[str]] = [[] for _ in range(header_type.size)]
    offset = 0
    for member in header_type.members.values():
        for index, left in _overlaps(offset, member.width):
            parts[index].append(_shifted(f"h->{member.name}", -left))
        offset += member.width
    for index, pieces in enumerate(parts):
        yield f"out[{index}] = {' | '.join(pieces)};"
