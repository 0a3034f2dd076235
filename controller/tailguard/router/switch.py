"""The controller's P4Runtime session with its switch."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import grpc
from finsy.p4client import P4RpcStatus
from finsy.proto import U128, p4i, p4r, p4r_grpc, rpc_code
from google.protobuf import text_format
from grpc import aio

from tailguard.forwarding.compiler import BMV2_JSON, P4INFO
from tailguard.forwarding.tables import Rows, Update
from tailguard.router.entities import Entities
from tailguard.router.errors import RouterError, SwitchLostError

DEVICE_ID = 1
ELECTION_ID = 1000
"""A client with a lower one can read. One with a higher one takes over until it leaves."""

CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),  # BMv2 answers a read with one message.
    ("grpc.max_metadata_size", 1 << 20),  # A refused batch has a status for each update.
    ("grpc.use_local_subchannel_pool", 1),  # A new channel does not inherit an old one's backoff.
)

_UPDATES_IN_A_WRITE = 1000
_PACKETS_WAITING = 10_000
_RPC_TIMEOUT_S = 60.0
_PASSING = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.PERMISSION_DENIED,
)


class Pipeline:
    """A directory of p4c's output. Its cookie tells whether a switch runs it already."""

    def __init__(self, directory: Path) -> None:
        try:
            program, p4info = ((directory / name).read_bytes() for name in (BMV2_JSON, P4INFO))
            parsed = text_format.Parse(p4info, p4i.P4Info(), allow_unknown_field=True)
        except (OSError, text_format.ParseError) as error:
            raise RouterError(f"{directory} does not hold p4c's output: {error}") from error
        self.entities = Entities(parsed)
        self.config = p4r.ForwardingPipelineConfig(p4info=parsed, p4_device_config=program)
        self.config.cookie.cookie = int.from_bytes(hashlib.sha256(program + p4info).digest()[:8])


class Switch:
    def __init__(self, channel: aio.Channel, pipeline: Pipeline) -> None:
        self._stub: Any = p4r_grpc.P4RuntimeStub(channel)
        self._pipeline = pipeline
        self._entities = pipeline.entities
        self._election_id = U128.encode(ELECTION_ID)
        self._outbox: asyncio.Queue[p4r.StreamMessageRequest] = asyncio.Queue(_PACKETS_WAITING)
        self._stream = self._stub.StreamChannel()
        self._queued = self._sent = 0
        self._has_sent = asyncio.Event()

    async def become_primary(self) -> None:
        bid = p4r.MasterArbitrationUpdate(device_id=DEVICE_ID, election_id=self._election_id)
        await self._transmit(p4r.StreamMessageRequest(arbitration=bid))
        while not (await self._receive()).HasField("arbitration"):
            pass

    async def load_pipeline(self) -> bool:
        """Whether it had to. Loading empties every table, so a switch that has it is left alone."""
        config = self._pipeline.config
        get, set_ = p4r.GetForwardingPipelineConfigRequest, p4r.SetForwardingPipelineConfigRequest
        try:
            request = get(device_id=DEVICE_ID, response_type=get.COOKIE_ONLY)
            loaded = await self._stub.GetForwardingPipelineConfig(request, timeout=_RPC_TIMEOUT_S)
            if loaded.config.cookie == config.cookie:
                return False
        except aio.AioRpcError as error:
            if error.code() is not grpc.StatusCode.FAILED_PRECONDITION:  # It has none yet.
                raise
        commit = set_(
            device_id=DEVICE_ID,
            election_id=self._election_id,
            action=set_.VERIFY_AND_COMMIT,
            config=config,
        )
        try:
            await self._stub.SetForwardingPipelineConfig(commit, timeout=_RPC_TIMEOUT_S)
        except aio.AioRpcError as error:
            if error.code() in _PASSING:
                raise
            raise RouterError(f"The switch refused the pipeline: {error.details()}") from error
        return True

    async def read(self) -> Rows:
        request = p4r.ReadRequest(device_id=DEVICE_ID, entities=self._entities.wildcards())
        rows: Rows = {}
        async for response in self._stub.Read(request, timeout=_RPC_TIMEOUT_S):
            rows |= self._entities.rows(response.entities)
        return rows

    async def write(self, batch: Sequence[Update]) -> list[tuple[Update, str]]:
        """Returns the updates that the switch refused, each with its reason."""
        refused = []
        for start in range(0, len(batch), _UPDATES_IN_A_WRITE):
            updates = batch[start : start + _UPDATES_IN_A_WRITE]
            request = p4r.WriteRequest(device_id=DEVICE_ID, election_id=self._election_id)
            request.updates.extend(map(self._entities.update, updates))
            try:
                await self._stub.Write(request, timeout=_RPC_TIMEOUT_S)
            except aio.AioRpcError as error:
                if not (details := P4RpcStatus.from_rpc_error(error).details):
                    raise
                for index, detail in details.items():
                    code = detail.canonical_code.name.lower().replace("_", " ")
                    refused.append((updates[index], f"{detail.message} ({code})".lstrip()))
        return refused

    def send(self, port: int, frame: bytes) -> None:
        """A packet for a switch that has long stopped taking them is dropped, as on a wire."""
        if not self._outbox.full():
            packet = self._entities.packet_out(port, frame)
            self._outbox.put_nowait(p4r.StreamMessageRequest(packet=packet))
            self._queued += 1

    async def flush(self) -> None:
        """Waits for the packets sent so far, so that no later write overtakes them."""
        queued = self._queued
        while self._sent < queued:
            self._has_sent.clear()
            await self._has_sent.wait()

    async def keep_sending(self) -> None:
        while True:
            await self._transmit(await self._outbox.get())
            self._sent += 1
            self._has_sent.set()

    async def packets(self) -> AsyncIterator[tuple[int, bytes]]:
        while True:
            message = await self._receive()
            if message.HasField("packet"):
                yield self._entities.ingress_port(message.packet), message.packet.payload

    async def _transmit(self, message: p4r.StreamMessageRequest) -> None:
        try:
            await self._stream.write(message)
        except asyncio.InvalidStateError:
            raise SwitchLostError(await self._stream.details()) from None

    async def _receive(self) -> p4r.StreamMessageResponse:
        message = await self._stream.read()
        if not isinstance(message, p4r.StreamMessageResponse):
            raise SwitchLostError("it closed the stream")
        if message.HasField("arbitration") and message.arbitration.status.code != rpc_code.OK:
            raise SwitchLostError("another controller is its primary")
        return message


@asynccontextmanager
async def connect(address: str, pipeline: Pipeline) -> AsyncIterator[Switch]:
    """A failed RPC within the block comes out as `SwitchLostError`."""
    async with aio.insecure_channel(address, CHANNEL_OPTIONS) as channel:
        try:
            switch = Switch(channel, pipeline)
            await switch.become_primary()
            yield switch
        except aio.AioRpcError as error:
            raise SwitchLostError(error.details()) from error
