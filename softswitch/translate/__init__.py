"""BMv2's JSON to C. `runtime/v1model.h` calls the functions that this defines."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from softswitch.errors import EntryError, ProgramError, UnsupportedError
from softswitch.tables import Table
from softswitch.translate.controls import Controls
from softswitch.translate.expressions import Scope
from softswitch.translate.externs import Array, Externs
from softswitch.translate.headers import Headers
from softswitch.translate.parser import Parser, deparser
from softswitch.translate.primitives import Primitives
from softswitch.translate.source import Json, block, integer

MAX_JSON_BYTES = 32 * 2**20
MAX_SOURCE_BYTES = 8 * 2**20  # Past this, the compiler would take minutes.

_LACKING = {
    "header_unions": "header unions",
    "parse_vsets": "parser value sets",
    "meter_arrays": "meters",
    "learn_lists": "digests",
    "extern_instances": "user-defined externs",
}


@dataclass(frozen=True)
class Translation:
    source: str
    tables: dict[str, Table]
    counters: dict[str, Array]
    registers: dict[str, Array]


def translate(bmv2_json: bytes) -> Translation:
    integer(len(bmv2_json), 0, MAX_JSON_BYTES, "the size of the pipeline's JSON")
    try:
        return _translate(json.loads(bmv2_json))
    except EntryError as error:
        raise ProgramError(f"a const entry or default is wrong: {error}") from error
    # The translators take the JSON's shape on trust, and any other shape ends up here.
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error!s:.200}"
        raise ProgramError(f"the pipeline is not p4c's JSON for BMv2 ({cause})") from error


def _translate(program: Json) -> Translation:
    for section, construct in _LACKING.items():
        if program.get(section):
            raise UnsupportedError(f"{construct} ({program[section][0]['name']})")
    scope = Scope(Headers(program))
    externs = Externs(program, scope)
    primitives = Primitives(scope, externs)
    controls = Controls(program, scope, externs)
    source = "\n".join(
        [
            '#include "primitives.h"',
            *scope.headers.declarations(),
            *externs.definitions(),
            *Parser(program, scope, primitives).definition(),
            *controls.definitions(),
            *deparser(program, scope, primitives),
            *_field_lists(program, scope.headers),
            *_shape(controls, externs),
            '#include "v1model.h"\n',
        ]
    )
    integer(len(source), 0, MAX_SOURCE_BYTES, "the size of the pipeline as C")
    return Translation(source, controls.tables, externs.counters, externs.registers)


def _field_lists(program: Json, headers: Headers) -> list[str]:
    """A function that copies the fields which outlast a recirculation."""
    lines = []
    for node in program["field_lists"]:
        fields = [Scope(headers).field(element).code for element in node["elements"]]
        copies = (f"{code.replace('p->', 'copy->', 1)} = {code};" for code in fields)
        number = integer(node["id"], 0, 0xFFFF, "a field list's id")
        lines += block(f"if (p->transit.recirculate == {number})", copies)
    return block("static void preserve(const struct packet *p, struct packet *copy)", lines)


def _shape(controls: Controls, externs: Externs) -> Iterator[str]:
    shapes = (f"{{{t.key_words}, {t.param_words}, {t.size}u}}," for t in controls.tables.values())
    yield from block("const struct table_shape table_shapes[] =", [*shapes, "{0}"], "};")
    yield f"const size_t table_count = {len(controls.tables)}, cell_count = {externs.cells};"
