"""v1model's externs: counters, registers, hashes and checksums."""

from collections.abc import Iterator
from dataclasses import dataclass

from softswitch.errors import UnsupportedError
from softswitch.translate.expressions import Scope
from softswitch.translate.source import Json, block, by_name, hexadecimal, integer, literal, named

MAX_CELLS = 2**27  # 1 GiB of address space, of which only the cells in use take memory.
CELLS_PER_COUNTER = 2  # Packets, then bytes.
_HASHES = {name: f"hash_{name}" for name in ("crc16", "crc32", "csum16", "xor16", "identity")}


@dataclass(frozen=True)
class Array:
    """A counter or register array: a run of a switch's 64-bit cells."""

    start: int
    size: int
    width: int = 64


class Externs:
    def __init__(self, program: Json, scope: Scope) -> None:
        self._scope = scope
        self._calculations = by_name(program["calculations"])
        self._functions = {name: f"calculation{n}" for n, name in enumerate(self._calculations)}
        self._checksums = program["checksums"]
        self.cells = 0
        self.counters = {
            node["name"]: self._allocate(node, CELLS_PER_COUNTER, 64)
            for node in program["counter_arrays"]
            if not node.get("is_direct")
        }
        self.registers = {
            node["name"]: self._allocate(node, 1, node["bitwidth"])
            for node in program["register_arrays"]
        }

    def calculate(self, name: Json) -> str:
        return f"{named(self._functions, name, 'calculation')}(p)"

    def definitions(self) -> Iterator[str]:
        for name, node in self._calculations.items():
            signature = f"static uint64_t {self._functions[name]}(const struct packet *p)"
            yield from block(signature, self._calculation(node))
        yield from block("static void verify_checksums(struct packet *p)", self._verifications())
        yield from block("static void update_checksums(struct packet *p)", self._updates())

    def _allocate(self, node: Json, cells_each: int, width: Json) -> Array:
        if integer(width, 1, 2**31, "a register's width") > 64:
            raise UnsupportedError(f"registers wider than 64 bits ({node['name']})")
        room = (MAX_CELLS - self.cells) // cells_each
        size = integer(node["size"], 0, room, f"the size of {node['name']}")
        array = Array(self.cells, size, width)
        self.cells += size * cells_each
        return array

    def _calculation(self, node: Json) -> list[str]:
        if node["algo"] not in _HASHES:
            raise UnsupportedError(f"the hash algorithm {node['algo']!r}")
        inputs = [part for part in node["input"] if part["type"] != "payload"]
        room = str(16 * integer(len(inputs), 0, 4096, "the number of a hash's inputs") + 1)
        lines = [self._append(part) for part in inputs]
        if len(inputs) < len(node["input"]):
            room += " + MAX_FRAME"
            lines.append("append_payload(&input, p->transit.payload, p->transit.payload_size);")
        return [
            f"uint8_t bytes[{room}];",
            "struct hash_input input = {bytes, 0};",
            *lines,
            f"return {_HASHES[node['algo']]}(bytes, (input.bits + 7) / 8);",
        ]

    def _append(self, part: Json) -> str:
        if part["type"] == "hexstr":
            width = integer(part["bitwidth"], 0, 128, "the width of a hash's constant")
            return f"append_bits(&input, {literal(hexadecimal(part['value']))}, {width});"
        field = self._scope.field(part)
        return f"if ({field.valid}) append_bits(&input, {field.code}, {field.width});"

    def _verifications(self) -> Iterator[str]:
        for node, condition, result in self._enabled_checksums("verify"):
            target = self._scope.headers.field(node["target"])
            yield f"if ({target.valid} && {condition} && {target.code} != {result})"
            yield "    p->standard.checksum_error = 1;"

    def _updates(self) -> Iterator[str]:
        for node, condition, result in self._enabled_checksums("update"):
            yield f"if ({condition}) {self._scope.headers.field(node['target']).assign(result)}"

    def _enabled_checksums(self, stage: str) -> Iterator[tuple[Json, str, str]]:
        for node in self._checksums:
            if node["type"] != "generic":
                raise UnsupportedError(f"checksums of type {node['type']!r}")
            if node.get(stage, True):
                guard = node.get("if_cond")
                condition = self._scope.value(guard).truth() if guard else "true"
                yield node, condition, self.calculate(node["calculation"])
