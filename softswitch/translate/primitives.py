"""The statements of an action. Each runs with the switch `sw` and the packet `p` in scope."""

from collections.abc import Callable, Iterator

from softswitch.errors import ProgramError, UnsupportedError
from softswitch.translate.expressions import Scope
from softswitch.translate.externs import CELLS_PER_COUNTER, Array, Externs
from softswitch.translate.headers import Header, Stack
from softswitch.translate.source import Json, block, hexadecimal, integer, literal, named

Lines = Iterator[str]


class Primitives:
    def __init__(self, scope: Scope, externs: Externs) -> None:
        self._scope = scope
        self._externs = externs
        self._translators: dict[str, Callable[..., Lines]] = {
            "assign": self._assign,
            "add_header": self._set_valid,
            "remove_header": self._set_invalid,
            "assign_header": self._assign_header,
            "assign_header_stack": self._assign_stack,
            "push": self._push_front,
            "pop": self._pop_front,
            "mark_to_drop": self._mark_to_drop,
            "exit": self._exit,
            "recirculate": self._recirculate,
            "count": self._count,
            "register_read": self._read_register,
            "register_write": self._write_register,
            "modify_field_rng_uniform": self._random,
            "modify_field_with_hash_based_offset": self._hash,
        }

    def translate(self, nodes: Json) -> Lines:
        for node in nodes:
            if node["op"] not in self._translators:
                raise UnsupportedError(f"the primitive {node['op']!r}")
            yield from self._translators[node["op"]](*node["parameters"])

    def action_body(self, nodes: Json) -> Lines:
        """As `translate`, with the jumps that p4c makes of an action's conditions and loops."""
        targets = {
            position: min(_constant(node["parameters"][-1], "a jump's target"), len(nodes))
            for position, node in enumerate(nodes)
            if node["op"] in ("_jump", "_jump_if_zero")
        }
        labelled = set(targets.values())
        for position, node in enumerate(nodes):
            if position in labelled:
                yield f"step{position}:;"
            if position in targets:
                yield from self._jump(node, position, targets[position])
            else:
                yield from self.translate([node])
        if len(nodes) in labelled:
            yield f"step{len(nodes)}:;"

    def _jump(self, node: Json, position: int, target: int) -> Lines:
        lines = [f"goto step{target};"]
        if target <= position:
            lines.insert(0, "if (runs_away(&p->transit)) return;")
        if node["op"] == "_jump":
            yield from lines
        else:
            condition, _ = node["parameters"]
            yield from block(f"if (!{self._scope.value(condition).truth()})", lines)

    def _assign(self, target: Json, source: Json) -> Lines:
        yield self._scope.field(target).assign(self._scope.value(source).code)

    def _set_valid(self, node: Json) -> Lines:
        header = self._scope.header(node)
        reset = f"{header.code} = (struct {header.type.name}){{.valid = true}};"
        yield from block(f"if (!{header.valid})", [reset, _resize(header, "+=")])

    def _set_invalid(self, node: Json) -> Lines:
        header = self._scope.header(node)
        yield from block(f"if ({header.valid})", [_invalidate(header), _resize(header, "-=")])

    def _assign_header(self, target: Json, source: Json) -> Lines:
        yield from _copy(self._scope.header(target), self._scope.header(source))

    def _assign_stack(self, target_node: Json, source_node: Json) -> Lines:
        target, source = self._scope.stack(target_node), self._scope.stack(source_node)
        if target.depth != source.depth:
            raise ProgramError("a header stack is assigned to one of another size")
        yield f"{target.next} = {source.next};"
        yield from block(_each(0, target.depth), _copy(target.at("i"), source.at("i")))

    # BMv2 shifts a stack by swapping, which decides what its invalid elements hold.
    def _push_front(self, node: Json, amount: Json) -> Lines:
        stack, count = self._shift(node, amount)
        yield f"{stack.next} = at_most({stack.next} + {count}, {stack.depth});"
        yield f"for (int i = {stack.depth - 1}; i >= {count}; i--)"
        yield f"    SWAP({stack.at('i').code}, {stack.at(f'i - {count}').code});"
        yield f"{_each(0, count)} {_invalidate(stack.at('i'))}"

    def _pop_front(self, node: Json, amount: Json) -> Lines:
        stack, count = self._shift(node, amount)
        yield f"{stack.next} -= at_most({stack.next}, {count});"
        yield _each(0, stack.depth - count)
        yield f"    SWAP({stack.at('i').code}, {stack.at(f'i + {count}').code});"
        yield f"{_each(stack.depth - count, stack.depth)} {_invalidate(stack.at('i'))}"

    def _shift(self, node: Json, amount: Json) -> tuple[Stack, int]:
        stack = self._scope.stack(node)
        return stack, min(_constant(amount, "a stack's shift"), stack.depth)

    def _mark_to_drop(self, node: Json) -> Lines:
        metadata = self._scope.header(node)
        yield metadata.field("egress_spec").assign("DROP_PORT")
        yield metadata.field("mcast_grp").assign("0")

    def _exit(self) -> Lines:
        yield "p->transit.exited = true;"

    def _recirculate(self, field_list: Json) -> Lines:
        yield f"p->transit.recirculate = {_constant(field_list, 'a field list')};"

    def _count(self, name: Json, index: Json) -> Lines:
        array = named(self._externs.counters, name["value"], "counter")
        cells = f"&sw->cells[{array.start} + {CELLS_PER_COUNTER} * index]"
        yield from self._within(array, index, f"count({cells}, &p->transit);")

    def _read_register(self, target: Json, name: Json, index: Json) -> Lines:
        array = named(self._externs.registers, name["value"], "register")
        statement = self._scope.field(target).assign(f"sw->cells[{array.start} + index]")
        yield from self._within(array, index, statement)

    def _write_register(self, name: Json, index: Json, source: Json) -> Lines:
        array = named(self._externs.registers, name["value"], "register")
        value = f"{self._scope.value(source).code} & {literal((1 << array.width) - 1)}"
        yield from self._within(array, index, f"sw->cells[{array.start} + index] = {value};")

    def _within(self, array: Array, index: Json, statement: str) -> list[str]:
        """As on BMv2, an access past the end does nothing."""
        definition = f"wide index = {self._scope.value(index).code};"
        return block("", [definition, f"if (index < {array.size}) {statement}"])

    def _random(self, target: Json, low: Json, high: Json) -> Lines:
        low_code, high_code = self._scope.value(low).code, self._scope.value(high).code
        draw = self._scope.field(target).assign("random_between(&sw->random, low, high)")
        bounds = f"uint64_t low = {low_code}, high = {high_code};"
        yield from block("", [bounds, f"if (low <= high) {draw}"])

    def _hash(self, target: Json, base: Json, calculation: Json, size: Json) -> Lines:
        digest = self._externs.calculate(calculation["value"])
        offset = f"modulo({digest}, (uint64_t){self._scope.value(size).code})"
        yield self._scope.field(target).assign(
            f"(uint64_t)({self._scope.value(base).code} + {offset})"
        )


def _constant(node: Json, what: str) -> int:
    if node["type"] != "hexstr":
        raise UnsupportedError(f"{what} that is not a constant")
    return integer(hexadecimal(node["value"]), 0, 0xFFFF, what)


def _each(start: int, stop: int) -> str:
    return f"for (int i = {start}; i < {stop}; i++)"


def _invalidate(header: Header) -> str:
    return f"{header.code}.valid = false;"


def _resize(header: Header, operator: str) -> str:
    return f"p->transit.egress_length {operator} {header.type.width // 8};"


def _copy(target: Header, source: Header) -> Lines:
    if target.type is not source.type:
        raise ProgramError("a header is assigned to one of another type")
    yield f"if ({source.valid}) {target.code} = {source.code};"
    yield f"else {_invalidate(target)}"
