"""The embedded switch as a library, written and read in the controller's rows."""

from collections import Counter
from functools import cache
from pathlib import Path

from softswitch import Entry, Program, Switch
from tailguard.forwarding.binding import Binding, Signature
from tailguard.forwarding.compiler import BMV2_JSON, require_current
from tailguard.forwarding.constants import p4info_text, require_same_constants
from tailguard.forwarding.errors import PipelineError
from tailguard.forwarding.tables import Operation, Row, RowKey, Rows, Table, Update
from tailguard.simulation.errors import BadRequestError

_action_name = cache(Table.action_name)


def load_program(pipeline: Path, is_running: bool = False) -> Program:
    """The pipeline that p4c left in a folder. One that a lab runs may be older than its source."""
    file = pipeline / BMV2_JSON
    try:
        if not is_running:
            require_current(pipeline)
        require_same_constants(p4info_text(pipeline))
        return _build(file.read_bytes())
    except OSError as error:
        advice = "A pipeline is the directory of p4c's output."
        raise BadRequestError(f"Cannot read {file}: {error.strerror}. {advice}") from error
    except PipelineError as error:
        raise BadRequestError(str(error)) from error


@cache
def _build(bmv2_json: bytes) -> Program:
    program = Program.load(bmv2_json)
    _bind(program)
    return program


@cache
def _bind(program: Program) -> Binding:
    signatures = {
        name: Signature(
            {slot.name: kind.value for slot, kind in zip(table.slots, table.matches, strict=True)},
            {each.name: [param.name for param in each.params] for each in table.actions.values()},
        )
        for name, table in program.tables.items()
    }
    return Binding(signatures)


class RowSwitch(Switch):
    def __init__(self, program: Program, seed: int) -> None:
        super().__init__(program, seed)
        self.sizes: Counter[Table] = Counter()
        self._binding = _bind(program)
        self._group_rows: Rows = {}
        self._purposes: dict[RowKey, bytes] = {}
        """What P4Runtime keeps as an entry's metadata."""

    def write(self, update: Update) -> None:
        """Raises `EntryError` if the switch refuses."""
        operation, at, row = update
        (table, key), row = self._binding.to_pipeline(at, row)
        if table is Table.MULTICAST_GROUP:
            self._write_group_row(update)
        elif operation is Operation.DELETE:
            self.delete(table, key)
            self.sizes[table] -= 1
            del self._purposes[at]
        elif operation is Operation.INSERT:
            self.insert(table, key, _action_name(table, row.action), row.params)
            self.sizes[table] += 1
            self._purposes[at] = row.purpose
        else:
            self.modify(table, key, _action_name(table, row.action), row.params)
            self._purposes[at] = row.purpose

    def read_rows(self) -> Rows:
        rows = dict(self._group_rows)
        for table in self.sizes:
            for entry in self.entries(table):
                at, row = self.row_of(table, entry)
                rows[at] = Row(row.action, row.params, self._purposes.get(at, b""))
        return rows

    def row_of(self, table: Table, entry: Entry) -> tuple[RowKey, Row]:
        row = Row(entry.action.rpartition(".")[2], entry.params)
        return self._binding.from_pipeline(RowKey(table, entry.key), row)

    def _write_group_row(self, update: Update) -> None:
        (group,), pairs = update.at.key, update.row.params
        assert isinstance(group, int)
        if update.operation is Operation.DELETE:
            self.delete_group(group)
            del self._group_rows[update.at]
        else:
            self.set_group(group, list(zip(pairs[::2], pairs[1::2], strict=True)))
            self._group_rows[update.at] = update.row._replace(purpose=b"")  # A group has none.
