"""A customer's controller, which needs no root, on an embedded switch with no interfaces."""

import json
import pickle
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack

import grpc
import pytest
from finsy.proto import p4r, p4r_grpc

from lab.helpers import PATIENCE_S, eventually
from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.compiler import BMV2_JSON, P4INFO
from tailguard.forwarding.tables import Operation, Row, RowKey, Table, Update
from tailguard.network.compiler import node_config
from tailguard.network.loader import load
from tailguard.router.control import ask, query
from tailguard.router.errors import RouterError
from tailguard.router.node import Node
from tailguard.router.readback import read_rows
from tailguard.router.switch import Pipeline

CONTROLLER = """
import pickle, sys
from tailguard.router import daemon
from tailguard.router import node
{patch}
daemon.serve(*pickle.load(sys.stdin.buffer))
"""


class Site:
    def __init__(self, directory, stack):
        self.address, self.control = f"unix:{directory}/switch", directory / "control"
        self.config = node_config(load("rfc8104-fig11"), "CE1")
        self._stack = stack

    def start_switch(self):
        return self._start("-m", "softswitch", "--p4runtime", self.address)

    def start_controller(self, pipeline=COMPILED_PIPELINE, patch=""):
        process = self._start("-c", CONTROLLER.format(patch=patch))
        pickle.dump((self.config, self.address, self.control, pipeline), process.stdin)
        process.stdin.close()
        return process

    def events(self, kind):
        try:
            rows = query(self.control, "events", PATIENCE_S)
        except OSError:
            return []
        return [row["text"] for row in rows if row["kind"] == kind]

    def is_programmed(self):
        try:
            return (
                read_rows(self.address).keys()
                == Node(self.config, 0).runtime.fib.rows.wanted.keys()
            )
        except OSError:
            return False

    def _start(self, *arguments):
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = self._stack.enter_context(subprocess.Popen([sys.executable, *arguments], **pipes))
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def site(tmp_path_factory):
    with ExitStack() as stack:
        yield Site(tmp_path_factory.mktemp("site"), stack)


@pytest.fixture
def pipeline(tmp_path):
    return shutil.copytree(COMPILED_PIPELINE, tmp_path / "pipeline")


def test_a_switch_is_programmed_whenever_it_comes_and_left_alone_by_the_next_controller(site):
    controller = site.start_controller()
    eventually(site.control.exists)
    assert "its switch" in eventually(lambda: query(site.control, "waiting", PATIENCE_S))[0]["what"]
    switch = site.start_switch()
    eventually(site.is_programmed)
    switch.kill()
    switch.wait()
    site.start_switch()
    eventually(site.is_programmed)

    controller.terminate()
    assert controller.wait(PATIENCE_S) == 0
    assert not site.control.exists()
    entries = len(read_rows(site.address))
    site.start_controller()
    told = eventually(lambda: site.events("switch"))
    assert told == [f"connected to the switch, and found {entries} entries"]


def test_each_refused_update_is_reported_and_the_rest_of_its_batch_is_written(site, pipeline):
    program = json.loads((pipeline / BMV2_JSON).read_text())
    tables = (table for control in program["pipelines"] for table in control["tables"])
    next(table for table in tables if table["name"] == Table.INGRESS_PORT)["max_size"] = 2
    (pipeline / BMV2_JSON).write_text(json.dumps(program))
    site.start_switch()
    site.start_controller(pipeline)
    (error,) = eventually(lambda: site.events("error"), timeout=120)
    assert Table.INGRESS_PORT in error
    tables = [at.table for at in read_rows(site.address)]
    assert (tables.count(Table.INGRESS_PORT), tables.count(Table.BFD_SESSION)) == (2, 2)


def test_neither_a_fault_in_a_protocol_nor_a_bad_request_ends_the_controller(site):
    patch = """
take_work, faults = node.Node.take_work, iter([0, 0])
node.Node.take_work = lambda self: 1 / next(faults, 1) and take_work(self)
"""
    site.start_switch()
    site.start_controller(patch=patch)
    eventually(site.is_programmed)
    (error,) = site.events("error")
    assert "ZeroDivisionError" in error

    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(site.control))
        client.sendall(b"\xff nonsense\n")
        assert b"refused" in client.recv(1000)
    with pytest.raises(LookupError, match="no topic 'weather'"):
        query(site.control, "weather", PATIENCE_S)
    with pytest.raises(LookupError, match="CE1 is a customer"):
        ask(site.control, "protect", None, False, timeout=PATIENCE_S)
    assert ask(site.control, "revert", timeout=PATIENCE_S) == []


def test_a_pipeline_that_the_switch_refuses_ends_the_controller_with_the_reason(site, pipeline):
    (pipeline / BMV2_JSON).write_text("{}")
    site.start_switch()
    controller = site.start_controller(pipeline)
    assert b"The switch refused the pipeline: " in controller.stderr.read()
    assert controller.wait(PATIENCE_S) == 1


def test_a_pipeline_without_one_of_our_tables_is_refused_by_name(pipeline):
    p4info = pipeline / P4INFO
    p4info.write_text(p4info.read_text().replace(Table.ECMP, "IngressPipe.other"))
    with pytest.raises(RouterError, match=f"lacks tables: {Table.ECMP}"):
        Pipeline(pipeline)


def test_rows_of_every_shape_come_back_from_a_switch_as_they_were_written(site):
    rows = {
        RowKey(Table.IPV4_ROUTE, (0, (0, 0))): Row("punt"),
        RowKey(Table.IPV4_ROUTE, (7, (0x0A000000, 8))): Row("route", (0,)),
        RowKey(Table.OWN_SPACE, (1048575,)): Row("swap_service", (256, 65535), b"\0purpose"),
        RowKey(Table.MULTICAST_GROUP, (9,)): Row("replicate", (1, 7, 1, 8, 499, 2)),
    }
    compiled = Pipeline(COMPILED_PIPELINE)
    updates = [compiled.entities.update(Update(Operation.INSERT, *each)) for each in rows.items()]
    site.start_switch()
    with grpc.insecure_channel(site.address, [("grpc.max_reconnect_backoff_ms", 100)]) as channel:
        stub, load = p4r_grpc.P4RuntimeStub(channel), p4r.SetForwardingPipelineConfigRequest
        request = load(device_id=1, action=load.VERIFY_AND_COMMIT, config=compiled.config)
        stub.SetForwardingPipelineConfig(request, wait_for_ready=True, timeout=120)
        stub.Write(p4r.WriteRequest(device_id=1, updates=updates))
    assert read_rows(site.address) == rows
