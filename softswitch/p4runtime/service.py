"""The six RPCs of p4.v1.P4Runtime. They all run on one event loop."""

# ruff: noqa: N802 (gRPC chooses the names of the methods)

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from finsy.proto import U128, p4r
from grpc import StatusCode, aio

from softswitch.errors import SwitchError
from softswitch.p4runtime.arbitration import Arbitration, Outbox
from softswitch.p4runtime.pipeline import Pipeline
from softswitch.p4runtime.status import BatchError, StatusError, code_of, invalid
from softswitch.ports import Ports

API_VERSION = "1.3.0"
_MAX_FRAME = 65535
_ENTITIES_PER_RESPONSE = 2000  # Well under a client's default limit of 4 MB a message.

Context = aio.ServicerContext[Any, Any]
_Set = p4r.SetForwardingPipelineConfigRequest
_Get = p4r.GetForwardingPipelineConfigRequest


@asynccontextmanager
async def _reporting(context: Context) -> AsyncIterator[None]:
    try:
        yield
    except BatchError as error:
        await context.abort(StatusCode.UNKNOWN, str(error), error.trailers())
    except SwitchError as error:
        await context.abort(code_of(error), str(error))


class Service:
    def __init__(self, ports: Ports, device_id: int) -> None:
        self._ports = ports
        self._device_id = device_id
        self._arbitration = Arbitration(device_id)
        self._pipeline: Pipeline | None = None
        self._saved: Pipeline | None = None

    def take_packet_in(self) -> None:
        """Call when the CPU port is readable."""
        frame = self._ports.cpu.recv(_MAX_FRAME)
        packet = self._pipeline.packets.packet(frame) if self._pipeline else None
        if packet is not None:
            self._arbitration.deliver(packet)

    async def Capabilities(
        self, request: p4r.CapabilitiesRequest, context: Context
    ) -> p4r.CapabilitiesResponse:
        return p4r.CapabilitiesResponse(p4runtime_api_version=API_VERSION)

    async def SetForwardingPipelineConfig(
        self, request: _Set, context: Context
    ) -> p4r.SetForwardingPipelineConfigResponse:
        async with _reporting(context):
            self._authorize(request)
            await self._configure(request)
        return p4r.SetForwardingPipelineConfigResponse()

    async def GetForwardingPipelineConfig(
        self, request: _Get, context: Context
    ) -> p4r.GetForwardingPipelineConfigResponse:
        async with _reporting(context):
            config = self._loaded(request.device_id).config
            if request.response_type not in _Get.ResponseType.values():
                raise invalid(f"{request.response_type} is not a response type")
        response = p4r.GetForwardingPipelineConfigResponse(config=config)
        if request.response_type in (_Get.COOKIE_ONLY, _Get.P4INFO_AND_COOKIE):
            response.config.ClearField("p4_device_config")
        if request.response_type in (_Get.COOKIE_ONLY, _Get.DEVICE_CONFIG_AND_COOKIE):
            response.config.ClearField("p4info")
        return response

    async def Write(self, request: p4r.WriteRequest, context: Context) -> p4r.WriteResponse:
        async with _reporting(context):
            self._authorize(request)
            pipeline = self._loaded(request.device_id)
            if request.atomicity != p4r.WriteRequest.CONTINUE_ON_ERROR:
                raise StatusError(StatusCode.UNIMPLEMENTED, "a batch cannot be atomic")
            pipeline.write(request.updates)
        return p4r.WriteResponse()

    async def Read(self, request: p4r.ReadRequest, context: Context) -> None:
        responses = [p4r.ReadResponse()]
        async with _reporting(context):
            # All of it is read before any is sent, so that no write falls in between.
            for entity in self._loaded(request.device_id).read(request.entities):
                if len(responses[-1].entities) == _ENTITIES_PER_RESPONSE:
                    responses.append(p4r.ReadResponse())
                responses[-1].entities.append(entity)
        for response in responses:
            await context.write(response)

    async def StreamChannel(
        self, requests: AsyncIterator[p4r.StreamMessageRequest], context: Context
    ) -> None:
        outbox = Outbox()
        sender = asyncio.create_task(_send(outbox, context))
        async with _reporting(context):
            try:
                async for request in requests:
                    await self._take(request, outbox)
            finally:
                self._arbitration.leave(outbox)
                sender.cancel()
                await asyncio.gather(sender, return_exceptions=True)

    async def _take(self, request: p4r.StreamMessageRequest, outbox: Outbox) -> None:
        if request.HasField("arbitration"):
            self._check_device(request.arbitration.device_id)
            self._arbitration.bid(outbox, U128.decode(request.arbitration.election_id))
        elif request.HasField("packet") and self._pipeline and outbox is self._arbitration.primary:
            frame = self._pipeline.packets.frame(request.packet)
            if frame and len(frame) <= _MAX_FRAME:
                await asyncio.get_running_loop().sock_sendall(self._ports.cpu, frame)

    async def _configure(self, request: _Set) -> None:
        if request.action == _Set.RECONCILE_AND_COMMIT:
            cause = "the embedded switch cannot carry entries over; use VERIFY_AND_COMMIT"
            raise StatusError(StatusCode.UNIMPLEMENTED, cause)
        if request.action == _Set.COMMIT:
            pipeline = self._saved
        elif request.action in (_Set.VERIFY, _Set.VERIFY_AND_SAVE, _Set.VERIFY_AND_COMMIT):
            # In a thread, since the compiler may take seconds.
            pipeline = await asyncio.to_thread(Pipeline, request.config, secrets.randbits(64))
        else:
            raise invalid("the request has no action")
        if pipeline is None:
            raise StatusError(StatusCode.UNKNOWN, "there is no saved pipeline to commit")
        if request.action == _Set.VERIFY:
            return
        # Reads and writes go to a saved pipeline at once, and packets only after its commit.
        self._pipeline = pipeline
        self._saved = pipeline if request.action == _Set.VERIFY_AND_SAVE else None
        if self._saved is None:
            self._ports.attach(pipeline.switch)

    def _authorize(self, request: _Set | p4r.WriteRequest) -> None:
        self._check_device(request.device_id)
        has_id = request.HasField("election_id")
        self._arbitration.authorize(U128.decode(request.election_id) if has_id else None)

    def _check_device(self, device_id: int) -> None:
        if device_id != self._device_id:
            cause = f"this is device {self._device_id}, not {device_id}"
            raise StatusError(StatusCode.NOT_FOUND, cause)

    def _loaded(self, device_id: int) -> Pipeline:
        self._check_device(device_id)
        if self._pipeline is None:
            # Clients recognise this state by these words, which are BMv2's.
            cause = "No forwarding pipeline config set for this device"
            raise StatusError(StatusCode.FAILED_PRECONDITION, cause)
        return self._pipeline


async def _send(outbox: Outbox, context: Context) -> None:
    while True:
        await context.write(await outbox.get())
