"""Reading a switch beside its controller. Reads need no arbitration, so it does not notice."""

from typing import Any

import grpc
from finsy.proto import p4r, p4r_grpc

from tailguard.forwarding.tables import Rows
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
