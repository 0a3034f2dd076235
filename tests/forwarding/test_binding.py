"""Rows reach a pipeline by name, and one that the controller cannot program is refused."""

import json
import shutil

import pytest
from finsy.proto import p4i
from google.protobuf import text_format

from bench import Bench
from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.binding import SIGNATURES
from tailguard.forwarding.compiler import BMV2_JSON, P4INFO
from tailguard.forwarding.tables import Operation, Row, RowKey, Table, Update
from tailguard.protocols.bfd import Entry
from tailguard.router.entities import Entities
from tailguard.router.errors import RouterError
from tailguard.router.switch import Pipeline
from tailguard.simulation.errors import BadRequestError


@pytest.fixture
def pipeline(tmp_path):
    return shutil.copytree(COMPILED_PIPELINE, tmp_path / "pipeline")


def bundled_p4info():
    text = (COMPILED_PIPELINE / P4INFO).read_text()
    return text_format.Parse(text, p4i.P4Info(), allow_unknown_field=True)


def declare_in_reverse(program):
    """As if the P4 listed every key and every action's parameters backwards."""
    for control in program["pipelines"]:
        for table in control["tables"]:
            table["key"].reverse()
    for action in program["actions"]:
        last = len(action["runtime_data"]) - 1

        def renumbered(node, last=last):
            is_parameter = node.get("type") in ("runtime_data", "local")
            return node | {"value": last - node["value"]} if is_parameter else node

        action["runtime_data"].reverse()
        action["primitives"] = json.loads(json.dumps(action["primitives"]), object_hook=renumbered)


def test_a_pipeline_in_another_order_repairs_and_reads_back_alike(pipeline):
    program = json.loads((pipeline / BMV2_JSON).read_text())
    declare_in_reverse(program)
    (pipeline / BMV2_JSON).write_text(json.dumps(program))
    bench = Bench.start("rfc8104-fig11", pipeline=pipeline)
    assert bench.show("forwarding") == Bench.start("rfc8104-fig11").show("forwarding")
    bench.repair_locally("node:PE2")
    assert bench.path("CE1", "CE2") == ["CE1", "PE1", "P1", "P3", "P4", "PE4", "CE2"]


def test_p4runtime_gets_each_value_under_the_id_of_its_name():
    p4info = bundled_p4info()
    [table] = (each for each in p4info.tables if each.preamble.name == Table.CONTEXT_SPACE)
    [action] = (each for each in p4info.actions if each.preamble.name.endswith(".end_pseudowire"))
    table.match_fields[0].name, table.match_fields[1].name = "label", "space"
    for param, name in zip(action.params, ("control_word", "flow_label", "next_hop"), strict=True):
        param.name = name

    entities = Entities(p4info)
    at, row = RowKey(Table.CONTEXT_SPACE, (5, 100)), Row("end_pseudowire", (9, 1, 0))
    entity = entities.update(Update(Operation.INSERT, at, row)).entity
    entry = entity.table_entry
    assert {m.field_id: m.exact.value[0] for m in entry.match} == {1: 100, 2: 5}
    assert {p.param_id: p.value[0] for p in entry.action.action.params} == {1: 1, 2: 0, 3: 9}
    assert entities.rows([entity]) == {at: row}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"members"', '"ways"', r"next_hops.spread takes \(ways\), and must take \(members\)"),
        ('"replica"', '"copy"', r"replica has the key \(copy: exact\), and must have \(replica:"),
        ('"IngressPipe.routing.punt"', '"other"', "ipv4_route lacks the action punt"),
        (f'"{Table.ECMP}"', '"other"', f"lacks tables: {Table.ECMP}"),
        ("int64_value: 508", "int64_value: 507", "LOOPBACK_PORT is 507, and must be 508"),
        ("int64_value: 9\n", "int64_value: 13\n", "DROP_NO_ROUTE is 13, and must be 9"),
    ],
)
def test_a_mismatch_is_refused_at_load_by_name(pipeline, old, new, complaint):
    for file in (pipeline / BMV2_JSON, pipeline / P4INFO):
        file.write_text(file.read_text().replace(old, new))
    with pytest.raises(RouterError, match=complaint):
        Pipeline(pipeline)
    with pytest.raises(BadRequestError, match=complaint):
        Bench("rfc8104-fig11", pipeline=pipeline)


def test_a_pipeline_that_declares_no_constants_is_taken_to_have_the_usual_ones(pipeline):
    p4info = bundled_p4info()
    p4info.pkg_info.ClearField("structured_annotations")
    (pipeline / P4INFO).write_text(text_format.MessageToString(p4info))
    assert Pipeline(pipeline).config.p4info == p4info
    assert Bench.start("rfc8104-fig11", pipeline=pipeline).path("CE1", "CE2")[-1] == "CE2"


def test_a_pipeline_without_a_controller_header_is_refused():
    p4info = bundled_p4info()
    del p4info.controller_packet_metadata[:]
    with pytest.raises(RouterError, match=r'@controller_header\("packet_in"\) with ingress_port'):
        Entities(p4info)


def test_a_bfd_entry_has_the_order_of_its_signature():
    names = SIGNATURES[Table.BFD_SESSION].actions["run"]
    assert tuple(name.removeprefix("session_") for name in names) == Entry._fields
