"""Headers and metadata, as the members of `struct packet`."""

from collections.abc import Iterator
from dataclasses import dataclass

from softswitch.errors import ProgramError, UnsupportedError
from softswitch.translate.source import Json, block, by_name, integer, literal, named

MAX_WIDTH = 128
MAX_FIELDS = 16384  # A packet's fields live on the C stack.

# What runtime/v1model.h reads and writes, under these names.
STANDARD_WIDTHS = {
    "ingress_port": 9,
    "egress_spec": 9,
    "egress_port": 9,
    "instance_type": 32,
    "packet_length": 32,
    "enq_timestamp": 32,
    "ingress_global_timestamp": 48,
    "egress_global_timestamp": 48,
    "mcast_grp": 16,
    "egress_rid": 16,
    "checksum_error": 1,
    "parser_error": 32,
    "priority": 3,
}


@dataclass(frozen=True)
class Member:
    name: str
    width: int
    signed: bool


@dataclass(frozen=True)
class HeaderType:
    name: str
    members: dict[str, Member]

    @property
    def width(self) -> int:
        return sum(member.width for member in self.members.values())

    @property
    def size(self) -> int:
        """Its length in a frame, in bytes."""
        if self.width % 8:
            raise UnsupportedError("a header that is not a whole number of bytes")
        return self.width // 8


@dataclass(frozen=True)
class Header:
    code: str
    type: HeaderType
    is_metadata: bool = False

    @property
    def valid(self) -> str:
        return "true" if self.is_metadata else f"{self.code}.valid"

    def field(self, name: Json) -> "Field":
        if name == "$valid$":
            return Field(f"{self.code}.valid", 1, False, "true")
        member = named(self.type.members, name, "field")
        return Field(f"{self.code}.{member.name}", member.width, member.signed, self.valid)


@dataclass(frozen=True)
class Field:
    """A field holds its bits as they are on the wire; a signed one is extended when it is read."""

    code: str
    width: int
    signed: bool
    valid: str

    def assign(self, code: str) -> str:
        if self.code.endswith(".valid"):
            raise UnsupportedError("assignment to a header's validity bit")
        return f"{self.code} = {code} & {literal((1 << self.width) - 1)};"


@dataclass(frozen=True)
class Stack:
    name: str
    type: HeaderType
    depth: int

    @property
    def next(self) -> str:
        return f"p->{self.name}_next"

    def at(self, index: int | str) -> Header:
        """BMv2 aborts on an index past the end. This stays inside the stack."""
        if isinstance(index, str):
            index = f"at_most({index}, {self.depth - 1})"
        return Header(f"p->{self.name}[{index}]", self.type)


class Headers:
    """Every header instance of a program, by its name in the JSON."""

    def __init__(self, program: Json) -> None:
        instances = {header["id"]: header for header in program["headers"]}
        standard = named(by_name(instances.values()), "standard_metadata", "header")
        self._types = {
            node["name"]: _header_type(number, node, node["name"] == standard["header_type"])
            for number, node in enumerate(program["header_types"])
        }
        self._members: list[str] = []
        self.instances: dict[str, Header] = {}
        self.stacks: dict[str, Stack] = {}

        self._add(instances.pop(standard["id"]), "standard")
        for number, node in enumerate(program["header_stacks"]):
            elements = [instances.pop(header_id) for header_id in node["header_ids"]]
            self._add_stack(node, f"stack{number}", elements)
        for number, node in enumerate(instances.values()):
            self._add(node, f"header{number}")
        fields = sum(len(header.type.members) + 1 for header in self.instances.values())
        integer(fields, 0, MAX_FIELDS, "the number of fields")

    def field(self, reference: Json) -> Field:
        header, name = reference
        return named(self.instances, header, "header").field(name)

    def declarations(self) -> Iterator[str]:
        for header_type in self._types.values():
            members = (f"{c_type(m.width)} {m.name};" for m in header_type.members.values())
            yield from block(f"struct {header_type.name}", ["bool valid;", *members], "};")
        yield from block("struct packet", ["struct transit transit;", *self._members], "};")

    def _add(self, node: Json, name: str) -> None:
        header_type = named(self._types, node["header_type"], "header type")
        self.instances[node["name"]] = Header(f"p->{name}", header_type, bool(node["metadata"]))
        self._members.append(f"struct {header_type.name} {name};")

    def _add_stack(self, node: Json, name: str, elements: list[Json]) -> None:
        header_type = named(self._types, node["header_type"], "header type")
        stack = Stack(name, header_type, integer(len(elements), 1, 1024, "a stack's size"))
        self.stacks[node["name"]] = stack
        for index, element in enumerate(elements):
            self.instances[element["name"]] = stack.at(index)
        if len({element["name"] for element in elements}) < stack.depth:
            raise ProgramError(f"the stack {node['name']!r} repeats a header")
        self._members.append(f"struct {header_type.name} {name}[{stack.depth}];")
        self._members.append(f"uint16_t {name}_next;")


def c_type(width: int) -> str:
    return next((f"uint{bits}_t" for bits in (8, 16, 32, 64) if width <= bits), "wide")


def _header_type(number: int, node: Json, is_standard: bool) -> HeaderType:
    members = {}
    for index, (name, width, *flags) in enumerate(node["fields"]):
        where = f"{node['name']}.{name}"
        if width == "*":
            raise UnsupportedError(f"varbit fields ({where})")
        if integer(width, 0, 2**31, f"the width of {where}") > MAX_WIDTH:
            raise UnsupportedError(f"fields wider than {MAX_WIDTH} bits ({where})")
        if any(flags[1:]):
            raise UnsupportedError(f"saturating fields ({where})")
        members[name] = Member(f"field{index}", width, any(flags[:1]) and width > 0)
    if is_standard:
        for name, width in STANDARD_WIDTHS.items():
            if name not in members or members[name].width != width:
                raise UnsupportedError(f"an architecture other than v1model ({name} differs)")
            members[name] = Member(name, width, False)
    return HeaderType(f"type{number}", members)
