"""Ingress and egress: their actions, tables and conditionals."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from softswitch.errors import ProgramError, UnsupportedError
from softswitch.tables import MAX_PRIORITY, WORD_BITS, Action, Key, KeyField, Match, Table, lay_out
from softswitch.translate.expressions import Scope
from softswitch.translate.externs import Externs
from softswitch.translate.headers import MAX_WIDTH
from softswitch.translate.primitives import Lines, Primitives
from softswitch.translate.source import Json, block, by_name, hexadecimal, integer, literal, named

_MAX_KEY_FIELDS = 128
_MAX_PARAMS = 256
_MATCHES = {match.value: match for match in Match} | {"optional": Match.TERNARY}
_ARGUMENTS = "struct softswitch *sw, struct packet *p"


class Controls:
    """Each table and conditional is a label in its control's function."""

    def __init__(self, program: Json, scope: Scope, externs: Externs) -> None:
        self._scope = scope
        self._externs = externs
        self._action_nodes = list(program["actions"])
        self._actions = {
            node["id"]: _action(number, node) for number, node in enumerate(self._action_nodes)
        }
        pipelines = by_name(program["pipelines"])
        self._controls = {name: named(pipelines, name, "control") for name in ("ingress", "egress")}
        self.tables: dict[str, Table] = {}
        for control in self._controls.values():
            for node in control["tables"]:
                if node["name"] in self.tables:
                    raise ProgramError(f"two tables are named {node['name']!r}")
                self.tables[node["name"]] = self._table(node)

    def definitions(self) -> Lines:
        for action in self._actions.values():
            primitives = Primitives(replace(self._scope, params=action.params), self._externs)
            yield from block(
                f"static void action{action.number}({_ARGUMENTS}, const uint64_t *params)",
                primitives.action_body(self._action_nodes[action.number]["primitives"]),
            )
        for name, control in self._controls.items():
            yield from block(f"static void {name}({_ARGUMENTS})", self._control(control))

    def _table(self, node: Json) -> Table:
        name = node["name"]
        if node["type"] != "simple":
            raise UnsupportedError(f"action profiles and selectors ({name})")
        if node.get("support_timeout"):
            raise UnsupportedError(f"idle timeouts ({name})")
        key = []
        for part in node["key"]:
            if part["match_type"] not in _MATCHES:
                raise UnsupportedError(f"the match kind {part['match_type']!r} ({name})")
            width = self._scope.headers.field(part["target"]).width
            integer(width, 1, MAX_WIDTH, "the width of a key's field")
            match = _MATCHES[part["match_type"]]
            key.append(KeyField(str(part.get("name", "field")), width, match, _significant(part)))
        integer(len(key), 0, _MAX_KEY_FIELDS, f"the number of fields in the key of {name}")
        actions = [named(self._actions, number, "action") for number in node["action_ids"]]
        size = integer(node["max_size"], 0, 2**31, f"the size of {name}")
        table = Table(name, len(self.tables), size, key, {a.name: a for a in actions})

        if default := node.get("default_entry"):
            table.default = table.default_record(*self._call(default))
            table.default_is_const = bool(default.get("action_entry_const"))
        for entry in node.get("entries", []):
            # In the JSON the lowest number wins, and in P4Runtime the highest.
            priority = MAX_PRIORITY - entry["priority"] if table.has_priority else 0
            action, params = self._call(entry["action_entry"])
            table.const_entries.append(table.record(_key(entry, table), action, params, priority))
        return table

    def _call(self, node: Json) -> tuple[str, tuple[int, ...]]:
        action = named(self._actions, node["action_id"], "action")
        return action.name, tuple(map(hexadecimal, node.get("action_data", [])))

    def _control(self, control: Json) -> Lines:
        tables, conditionals = by_name(control["tables"]), by_name(control["conditionals"])
        jumps = _Jumps([*tables, *conditionals])
        yield jumps.go(None, control["init_table"])
        for name, node in tables.items():
            yield from block(f"{jumps.labels[name]}:", self._apply(node, jumps))
        for name, node in conditionals.items():
            if name in tables:
                raise ProgramError(f"a table and a conditional are both named {name!r}")
            condition = self._scope.value(node["expression"]).truth()
            yield f"{jumps.labels[name]}:"
            yield f"    if ({condition}) {jumps.go(name, node['true_next'])}"
            yield f"    {jumps.go(name, node['false_next'])}"
        jumps.refuse_loops()

    def _apply(self, node: Json, jumps: "_Jumps") -> Lines:
        table, successors = self.tables[node["name"]], node["next_tables"]
        yield f"struct table *table = &sw->tables[{table.number}];"
        if table.slots:
            yield f"const uint64_t key[] = {{{', '.join(self._key_words(node))}}};"
            yield "struct entry *hit = table_lookup(table, key);"
            yield f"if (sw->watcher) sw->watcher({table.number}, hit);"
            if node.get("with_counters"):
                yield "if (hit) count(hit->counter, &p->transit);"
        else:
            yield "struct entry *hit = NULL;"
        yield "const struct record *record = hit ? &hit->record : table->default_record;"

        def after(action: str | None) -> str:
            if "__HIT__" in successors or "__MISS__" in successors:
                on_hit = jumps.go(table.name, successors["__HIT__"])
                return f"if (hit) {on_hit} else {jumps.go(table.name, successors['__MISS__'])}"
            return jumps.go(table.name, successors[action] if action else node["base_default_next"])

        # p4c wraps every bare statement in such a table, so it must cost nothing.
        if not table.slots and table.default and table.default_is_const and not table.param_words:
            action = table.actions[table.entry(table.default).action]
            yield f"action{action.number}(sw, p, NULL);"
            yield f"if (p->transit.exited) return; else {after(action.name)}"
            return
        yield "switch (record->action) {"
        for action in table.actions.values():
            yield f"case {action.number}:"
            yield f"    action{action.number}(sw, p, record->words + {2 * table.key_words});"
            yield f"    if (p->transit.exited) return; else {after(action.name)}"
        yield "}"
        yield after(None)

    def _key_words(self, node: Json) -> Lines:
        for part in node["key"]:
            field = self._scope.headers.field(part["target"])
            code = f"({field.valid} ? {field.code} & {literal(_significant(part))} : 0)"
            for shift in range(0, field.width, WORD_BITS):
                yield f"(uint64_t)({code} >> {shift})"


class _Jumps:
    """The edges of one control's graph."""

    def __init__(self, nodes: list[str]) -> None:
        self.labels = {name: f"node{number}" for number, name in enumerate(nodes)}
        self._graph = TopologicalSorter[str | None]()

    def go(self, source: str | None, target: Json) -> str:
        if target is None:
            return "return;"
        self._graph.add(target, source)
        return f"goto {named(self.labels, target, 'table or conditional')};"

    def refuse_loops(self) -> None:
        try:
            self._graph.prepare()
        except CycleError as error:
            raise ProgramError(f"a control loops through {error.args[1][0]!r}") from None


def _action(number: int, node: Json) -> Action:
    params = []
    for param in node["runtime_data"]:
        if integer(param["bitwidth"], 1, 2**31, "a parameter's width") > MAX_WIDTH:
            raise UnsupportedError(f"parameters wider than {MAX_WIDTH} bits ({node['name']})")
        params.append((str(param["name"]), param["bitwidth"]))
    integer(len(params), 0, _MAX_PARAMS, "the number of an action's parameters")
    return Action(str(node["name"]), number, *lay_out(params))


def _significant(part: Json) -> int:
    return -1 if part.get("mask") is None else hexadecimal(part["mask"])


def _key(entry: Json, table: Table) -> Key:
    key: list[int | tuple[int, int]] = []
    for part, match, slot in zip(entry["match_key"], table.matches, table.slots, strict=True):
        value = hexadecimal(part["key"])
        if match is Match.EXACT:
            key.append(value)
        elif match is Match.LPM:
            length = integer(part["prefix_length"], 0, slot.width, "a prefix's length")
            key.append((value & ~(slot.ones >> length), length))
        else:
            mask = hexadecimal(part["mask"]) & slot.ones
            key.append((value & mask, mask))
    return tuple(key)
