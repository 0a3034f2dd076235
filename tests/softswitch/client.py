"""A bare P4Runtime client. Unlike finsy, it will send a wrong request."""

import queue
import threading

import grpc
from finsy.proto import U128, p4i, p4r, p4r_grpc, rpc_status
from google.protobuf import text_format

from .samples import p4info_text

PATIENCE = 10  # Seconds. Only a failing test waits this long.
INSERT, MODIFY, DELETE = p4r.Update.INSERT, p4r.Update.MODIFY, p4r.Update.DELETE
_CODE_NAMES = {code.value[0]: code.name for code in grpc.StatusCode}
_OPTIONS = [
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
    ("grpc.use_local_subchannel_pool", 1),
]
_ENTITY_FIELDS = {field.message_type.name: field.name for field in p4r.Entity.DESCRIPTOR.fields}


def octets(value):
    return value.to_bytes(max(1, (value.bit_length() + 7) // 8))


def entity(message):
    return p4r.Entity(**{_ENTITY_FIELDS[message.DESCRIPTOR.name]: message})


def group(number, replicas=()):
    entry = p4r.MulticastGroupEntry(multicast_group_id=number)
    for port, rid in replicas:
        entry.replicas.add(egress_port=port, instance=rid)
    return p4r.PacketReplicationEngineEntry(multicast_group_entry=entry)


def code_of(call, *arguments):
    try:
        call(*arguments)
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


class Schema:
    """A compiled program, and messages for it by name."""

    def __init__(self, path):
        self.p4info = info = text_format.Parse(p4info_text(path), p4i.P4Info())
        self.config = p4r.ForwardingPipelineConfig(p4info=info, p4_device_config=path.read_bytes())
        self._by_name = {
            item.preamble.name: item for item in [*info.tables, *info.actions, *info.counters]
        }

    def id(self, name):
        return self._by_name[name].preamble.id

    def entry(self, table, key=(), action=None, params=(), priority=0, **others):
        """Keys are as the library's, with None for a field left out."""
        entry = p4r.TableEntry(table_id=self.id(table), priority=priority, **others)
        for field, part in zip(self._by_name[table].match_fields, key, strict=False):
            if part is not None:
                _fill_match(entry.match.add(field_id=field.id), field.match_type, part)
        if action:
            entry.action.action.action_id = self.id(action)
            for number, value in enumerate(params, start=1):
                entry.action.action.params.add(param_id=number, value=octets(value))
        return entry

    def counter(self, name, index=None, **others):
        position = None if index is None else p4r.Index(index=index)
        return p4r.CounterEntry(counter_id=self.id(name), index=position, **others)


def _fill_match(match, kind, part):
    if kind == p4i.MatchField.EXACT:
        match.exact.value = octets(part)
    elif kind == p4i.MatchField.OPTIONAL:
        match.optional.value = octets(part)
    elif kind == p4i.MatchField.LPM:
        match.lpm.value, match.lpm.prefix_len = octets(part[0]), part[1]
    else:
        match.ternary.value, match.ternary.mask = map(octets, part)


class Client:
    def __init__(self, address, election_id=10):
        self._channel = grpc.insecure_channel(address, _OPTIONS)
        self.stub = p4r_grpc.P4RuntimeStub(self._channel)
        self.stub.Capabilities(p4r.CapabilitiesRequest(), wait_for_ready=True, timeout=PATIENCE)
        self.identity = {"device_id": 1, "election_id": U128.encode(election_id)}
        self._requests, self._responses = queue.Queue(), queue.Queue()
        self._stream = self.stub.StreamChannel(iter(self._requests.get, None))
        self._reader = threading.Thread(target=self._read_stream, daemon=True)
        self._reader.start()
        bid = p4r.MasterArbitrationUpdate(**self.identity)
        self._requests.put(p4r.StreamMessageRequest(arbitration=bid))

    def close(self):
        """Returns once the switch has ended the stream too."""
        self._requests.put(None)
        self._reader.join(PATIENCE)
        self._channel.close()

    def receive(self):
        response = self._responses.get(timeout=PATIENCE)
        if isinstance(response, grpc.RpcError):
            raise response
        return response

    def standing(self):
        """From the next arbitration update: its code, and the primary's election id."""
        update = self.receive().arbitration
        return _CODE_NAMES[update.status.code], update.election_id.low

    def load(self, config, action="VERIFY_AND_COMMIT"):
        request = p4r.SetForwardingPipelineConfigRequest(
            action=action, config=config, **self.identity
        )
        self.stub.SetForwardingPipelineConfig(request)

    def write(self, *updates):
        """The code for each (operation, message). Raises if the request fails as a whole."""
        request = p4r.WriteRequest(**self.identity)
        for operation, message in updates:
            request.updates.add(type=operation, entity=entity(message))
        try:
            self.stub.Write(request)
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.UNKNOWN:
                raise
            trailer = dict(error.trailing_metadata())["grpc-status-details-bin"]
            details = rpc_status.Status.FromString(trailer).details
            return [_CODE_NAMES[p4r.Error.FromString(d.value).canonical_code] for d in details]
        return ["OK"] * len(updates)

    def insert(self, *messages):
        assert set(self.write(*((INSERT, message) for message in messages))) == {"OK"}

    def read(self, *messages):
        request = p4r.ReadRequest(device_id=1, entities=map(entity, messages))
        found = [item for response in self.stub.Read(request) for item in response.entities]
        return [getattr(item, item.WhichOneof("entity")) for item in found]

    def packet_out(self, payload, port):
        """Every program here has the port as its controller headers' second field."""
        packet = p4r.PacketOut(payload=payload)
        packet.metadata.add(metadata_id=2, value=octets(port))
        self._requests.put(p4r.StreamMessageRequest(packet=packet))

    def packet_in(self):
        packet = self.receive().packet
        return packet.payload, int.from_bytes(packet.metadata[1].value)

    def _read_stream(self):
        try:
            for response in self._stream:
                self._responses.put(response)
        except grpc.RpcError as error:
            self._responses.put(error)
