"""Reading a switch beside its controller. Reads need no arbitration, so it does not notice."""

from typing import Any

import grpc
from finsy.proto import p4r, p4r_grpc

from tailguard.forwarding.describe import Describer, Json
from tailguard.forwarding.tables import Rows
from tailguard.network.node_config import NodeConfig, RouterConfig
from tailguard.router.entities import Entities
from tailguard.router.errors import SwitchLostError
from tailguard.router.switch import CHANNEL_OPTIONS, DEVICE_ID

_TIMEOUT_S = 20.0


def read_rows(p4runtime: str) -> Rows:
    get = p4r.GetForwardingPipelineConfigRequest
    try:
        with grpc.insecure_channel(p4runtime, CHANNEL_OPTIONS) as channel:
            stub: Any = p4r_grpc.P4RuntimeStub(channel)
            request = get(device_id=DEVICE_ID, response_type=get.P4INFO_AND_COOKIE)
            loaded = stub.GetForwardingPipelineConfig(request, timeout=_TIMEOUT_S)
            entities = Entities(loaded.config.p4info)
            everything = p4r.ReadRequest(device_id=DEVICE_ID, entities=entities.wildcards())
            responses = stub.Read(everything, timeout=_TIMEOUT_S)
            return entities.rows(entity for each in responses for entity in each.entities)
    except grpc.RpcError as error:
        raise SwitchLostError(error.details()) from error


def describer(config: NodeConfig, rows: Rows) -> Describer:
    numbers = config.topology.numbers if isinstance(config, RouterConfig) else {}
    return Describer(
        rows,
        config.name,
        neighbors={port: ends.remote.node for port, ends in config.interfaces.items()},
        spaces={number: router for router, number in numbers.items()},
        circuits=frozenset(p for p, ends in config.interfaces.items() if ends.link.is_circuit),
    )


def read_forwarding(config: NodeConfig, p4runtime: str) -> list[Json]:
    """The rows of `show forwarding`."""
    return describer(config, read_rows(p4runtime)).label_entries()
