"""The one P4Runtime session of a test run, through p4runtime-shell."""

import functools
import threading
from pathlib import Path

import p4runtime_sh.shell as shell
from ptf.testutils import test_param_get

from harness.ports import DEVICE_ID


@functools.cache
def connect():
    pipeline = Path(test_param_get("pipeline"))
    config = shell.FwdPipeConfig(pipeline / "tailguard.p4info.txt", pipeline / "tailguard.json")
    shell.setup(DEVICE_ID, test_param_get("address"), config=config, verbose=False)
    threading.Thread(target=_disconnect_at_exit).start()


def _disconnect_at_exit():
    # PTF has no hook for the end of a run, and the client's thread would outlast `atexit`.
    threading.main_thread().join()
    shell.teardown()


def table_entry(table, match, action, parameters):
    """`table` is CONTROL.TABLE, and `action` is one of that control's."""
    control = table.split(".")[0]
    entry = shell.TableEntry(table)(action=f"{control}.{action}")
    for name, value in match.items():
        entry.match[name] = str(value)
    for name, value in parameters.items():
        entry.action[name] = str(value)
    return entry


def multicast_group(group, replicas):
    entry = shell.MulticastGroupEntry(group)
    for port, replica in replicas:
        entry.add(port, replica)
    return entry


def read_counter(name, index=None):
    """Packet counts by index: of one, or of all."""
    query = shell.CounterEntry(name)
    if index is not None:
        query.index = index
    request = shell.p4runtime_pb2.Entity(counter_entry=query.msg())
    return {
        entity.counter_entry.index.index: entity.counter_entry.data.packet_count
        for response in shell.client.read_one(request)
        for entity in response.entities
    }


def send_packet_out(port, packet):
    shell.PacketOut(bytes(packet), egress_port=str(port)).send()


def next_packet_in():
    """The ingress port and the payload, or None."""
    message = shell.client.get_stream_packet("packet", timeout=0)
    if message is None:
        return None
    ports = shell.P4Objects(shell.P4Type.controller_packet_metadata)["packet_in"].metadata
    wanted = next(field.id for field in ports if field.name == "ingress_port")
    port = next(field.value for field in message.packet.metadata if field.metadata_id == wanted)
    return int.from_bytes(port, "big"), message.packet.payload
