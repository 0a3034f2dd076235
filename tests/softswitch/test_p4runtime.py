"""The same requests to both switches, so each expected answer is also BMv2's."""

from contextlib import closing

import pytest
from finsy.proto import p4r

from tailguard.lab.programs import bmv2

from .bench import CPU_PORT, Bench
from .client import DELETE, INSERT, MODIFY, Client, Schema, code_of, group
from .samples import FORWARDER, ethernet

SCHEMA = Schema(FORWARDER)
entry, counter = SCHEMA.entry, SCHEMA.counter
PORT_1 = entry("In.ports", (1,), "In.send", (CPU_PORT,))
SOME_COUNTS = p4r.CounterData(packet_count=3, byte_count=300)


@pytest.fixture(scope="module", params=["embedded", "bmv2"])
def target(request):
    return request.param


@pytest.fixture(scope="module")
def bench(target):
    with Bench(target) as bench:
        yield bench


@pytest.fixture
def client(bench):
    with closing(bench.controller(SCHEMA)) as client:
        yield client


def altered(message, change):
    copy = type(message).FromString(message.SerializeToString())
    change(copy)
    return copy


def default(table, *action):
    return entry(table, (), *action, is_default_action=True)


def send(table, *key, priority=0):
    return entry(table, key, "In.send", (2,), priority)


def get_config(client, response_type="ALL"):
    request = p4r.GetForwardingPipelineConfigRequest(device_id=1, response_type=response_type)
    return client.stub.GetForwardingPipelineConfig(request).config


INVALID = "INVALID_ARGUMENT"
REFUSED_UPDATES = {
    "duplicate": (INSERT, PORT_1, "ALREADY_EXISTS"),
    "modify missing": (MODIFY, send("In.ports", 2), "NOT_FOUND"),
    "delete missing": (DELETE, send("In.ports", 2), "NOT_FOUND"),
    "no operation": (p4r.Update.UNSPECIFIED, PORT_1, INVALID),
    "unknown table": (INSERT, p4r.TableEntry(table_id=0x02000001), INVALID),
    "no key": (INSERT, send("In.ports"), INVALID),
    "wide key": (INSERT, send("In.ports", 512), INVALID),
    "extra field": (MODIFY, altered(PORT_1, lambda e: e.match.add(field_id=9)), INVALID),
    "wrong kind": (MODIFY, altered(PORT_1, lambda e: e.match[0].lpm.SetInParent()), INVALID),
    "needless priority": (INSERT, send("In.ports", 2, priority=1), INVALID),
    "no priority": (INSERT, send("In.rules", (1, 1)), INVALID),
    "host bits": (INSERT, send("In.prefixes", 1, (1, 8)), INVALID),
    "long prefix": (INSERT, send("In.prefixes", 1, (0, 49)), INVALID),
    "empty prefix": (INSERT, send("In.prefixes", 1, (0, 0)), INVALID),
    "outside mask": (INSERT, send("In.rules", (3, 1), priority=1), INVALID),
    "empty mask": (INSERT, send("In.rules", (0, 0), priority=1), INVALID),
    "no action": (INSERT, entry("In.ports", (2,)), INVALID),
    "foreign action": (INSERT, entry("In.hosts", (2,), "In.flood", (1,)), INVALID),
    "few parameters": (INSERT, entry("In.ports", (2,), "In.send"), INVALID),
    "many parameters": (INSERT, entry("In.ports", (2,), "In.send", (1, 2)), INVALID),
    "wide parameter": (INSERT, entry("In.ports", (2,), "In.send", (512,)), INVALID),
    "default-only action": (INSERT, entry("In.ports", (2,), "In.drop"), "PERMISSION_DENIED"),
    "const default": (MODIFY, default("In.hosts", "NoAction"), "PERMISSION_DENIED"),
    "insert default": (INSERT, default("In.ports", "In.drop"), INVALID),
    "delete default": (DELETE, default("In.ports"), INVALID),
    "const entries": (INSERT, send("In.fixed", (1, 1), priority=1), "UNKNOWN"),
    "idle timeout": (MODIFY, altered(PORT_1, lambda e: setattr(e, "idle_timeout_ns", 9)), INVALID),
    "duplicate group": (INSERT, group(1), "ALREADY_EXISTS"),
    "modify missing group": (MODIFY, group(2), "NOT_FOUND"),
    "delete missing group": (DELETE, group(2), "NOT_FOUND"),
    "group 0": (INSERT, group(0), INVALID),
    "high group": (INSERT, group(2**16), "OUT_OF_RANGE"),
    "repeated replica": (INSERT, group(2, [(1, 1), (1, 1)]), INVALID),
    "insert counter": (INSERT, counter("In.received", 1), INVALID),
    "whole counter": (MODIFY, counter("In.received"), "UNIMPLEMENTED"),
    "negative index": (MODIFY, counter("In.received", -1), INVALID),
    "high index": (MODIFY, counter("In.received", 8), "UNKNOWN"),
    "uncounted table": (MODIFY, p4r.DirectCounterEntry(table_entry=send("In.hosts", 1)), INVALID),
    "uncounted entry": (MODIFY, p4r.DirectCounterEntry(table_entry=send("In.ports", 2)), INVALID),
    "register": (MODIFY, p4r.RegisterEntry(), "UNIMPLEMENTED"),
}


@pytest.mark.parametrize("case", REFUSED_UPDATES)
def test_a_refused_update_has_its_code_and_spares_the_rest_of_its_batch(client, case):
    operation, message, code = REFUSED_UPDATES[case]
    after = send("In.ports", 3)
    codes = client.write(
        (INSERT, PORT_1), (INSERT, group(1)), (operation, message), (INSERT, after)
    )
    assert codes == ["OK", "OK", code, "OK"]
    assert client.read(entry("In.ports")) == [PORT_1, after]


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (p4r.TableEntry(table_id=0x02000001), INVALID),
        (entry("In.ports", (512,)), INVALID),
        (entry("In.ports", (7,)), "OK"),
        (group(7), "NOT_FOUND"),
        (counter("In.received", -1), INVALID),
        (counter("In.received", 8), "UNKNOWN"),
        (p4r.DirectCounterEntry(), INVALID),
        (p4r.DirectCounterEntry(table_entry=entry("In.hosts")), INVALID),
        (p4r.DirectCounterEntry(table_entry=entry("In.ports", (7,))), INVALID),
        (p4r.RegisterEntry(), "UNIMPLEMENTED"),
        (p4r.MeterEntry(), "OK"),
    ],
)
def test_a_read_has_its_code(client, message, code):
    assert code_of(client.read, message) == code


def test_a_full_table_refuses_until_an_entry_goes(client):
    inserts = [(INSERT, send("In.ports", port)) for port in range(5)]
    assert client.write(*inserts) == ["OK"] * 4 + ["UNKNOWN"]
    assert client.write((DELETE, send("In.ports", 0)), inserts[4]) == ["OK", "OK"]


def test_entries_read_back_as_written(client):
    written = [
        entry("In.hosts", (0,), "NoAction", metadata=b"note"),
        send("In.prefixes", 0x800, (0xAB << 40, 8)),
        send("In.prefixes", 0x800, None),
        send("In.rules", (0x10, 0xF0), 0x806, priority=5),
        send("In.rules", None, None, priority=6),
    ]
    client.insert(*written)
    everything = client.read(p4r.TableEntry())
    assert [e for e in everything if e.table_id != SCHEMA.id("In.fixed")] == written
    assert client.read(entry("In.rules", ((0x10, 0xF0), 0x806), priority=5)) == [written[3]]


def test_const_entries_read_back_with_the_first_ranked_highest(client):
    first, second = client.read(entry("In.fixed"))
    assert first == entry("In.fixed", ((0xF1F1, 0xFFFF),), "In.send", (1,), 2**31 - 2)
    assert second.priority == first.priority - 1


def test_a_large_table_reads_back_whole(client):
    written = [send("In.hosts", host) for host in range(4500)]
    client.insert(*written)
    assert client.read(entry("In.hosts")) == written


def test_a_default_can_be_set_and_reset(client):
    punt = default("In.ports", "In.send", (CPU_PORT,))
    assert client.write((MODIFY, punt)) == ["OK"]
    assert client.read(default("In.ports")) == [punt]
    client.packet_out(ethernet(), 5)
    assert client.packet_in() == (ethernet(), 5)
    assert client.write((MODIFY, default("In.ports"))) == ["OK"]
    assert client.read(default("In.ports")) == [default("In.ports", "In.drop")]


def test_a_masked_key_ignores_the_other_bits(client):
    client.insert(entry("In.nibbles", (0x1234,), "In.send", (CPU_PORT,)))
    client.packet_out(ethernet(ether_type=0x1AB4), 1)
    assert client.packet_in() == (ethernet(ether_type=0x1AB4), 1)


def test_counters_count_and_can_be_written(client):
    direct = p4r.DirectCounterEntry(table_entry=entry("In.ports", (1,)), data=SOME_COUNTS)
    client.insert(PORT_1)
    updates = (MODIFY, counter("In.received", 1, data=SOME_COUNTS)), (MODIFY, direct)
    assert client.write(*updates) == ["OK", "OK"]
    client.packet_out(ethernet(), 1)
    client.packet_in()
    one_more = p4r.CounterData(packet_count=4, byte_count=300 + 2 + len(ethernet()))
    assert [c.data.packet_count for c in client.read(counter("In.received"))] == [0, 4] + [0] * 6
    assert client.read(counter("In.received", 1))[0].data == one_more
    assert client.read(direct)[0].data == one_more
    assert client.read(entry("In.ports", counter_data={}))[0].counter_data == one_more


def test_a_group_makes_a_replica_for_each_id(client):
    client.insert(entry("In.ports", (1,), "In.flood", (7,)), group(7, [(CPU_PORT, 1)]))
    changed = group(7, [(CPU_PORT, 0x600), (CPU_PORT, 0x700)])
    assert client.write((MODIFY, changed)) == ["OK"]
    [found] = client.read(group(0))
    assert sorted(r.instance for r in found.multicast_group_entry.replicas) == [0x600, 0x700]
    client.packet_out(ethernet(), 1)
    copies = {client.packet_in()[0], client.packet_in()[0]}
    assert copies == {ethernet(ether_type=0x600), ethernet(ether_type=0x700)}


def test_there_is_room_for_more_groups_and_replicas_than_bmv2_has_by_default(target):
    """Its defaults are 4,096 groups, as many first-level nodes and 8,192 second-level ones."""
    if target == "bmv2" and not bmv2.multicast_options():
        pytest.skip("no BMv2 that has --max-mc-groups is on PATH")
    groups = [group(number, [(1, 1), (2, 2)]) for number in range(1, 4200)]
    with Bench(target) as bench, closing(bench.controller(SCHEMA)) as client:
        for start in range(0, len(groups), 100):
            client.insert(*groups[start : start + 100])
        assert len(client.read(group(0))) == len(groups)


def test_a_packet_out_that_does_not_fit_its_header_is_dropped(client):
    client.write((MODIFY, default("In.ports", "In.send", (CPU_PORT,))))
    client.packet_out(ethernet(dst=1), 512)
    client.packet_out(ethernet(dst=2), 1)
    assert client.packet_in() == (ethernet(dst=2), 1)


def test_the_highest_election_id_is_the_primary(bench, client):
    with closing(Client(bench.address, election_id=5)) as backup:
        assert backup.standing() == ("ALREADY_EXISTS", 10)
        assert code_of(backup.write, (INSERT, PORT_1)) == "PERMISSION_DENIED"
        assert code_of(backup.load, SCHEMA.config) == "PERMISSION_DENIED"
        assert backup.read(entry("In.ports")) == []
    with closing(Client(bench.address, election_id=20)) as usurper:
        assert usurper.standing() == ("OK", 20)
        assert client.standing() == ("ALREADY_EXISTS", 20)
        usurper.insert(PORT_1)
        client.packet_out(ethernet(dst=1), 1)
        usurper.packet_out(ethernet(dst=2), 1)
        assert usurper.packet_in() == (ethernet(dst=2), 1)
    assert client.standing() == ("OK", 10)


def test_an_election_id_in_use_is_refused(bench, client):
    with closing(Client(bench.address)) as twin:
        assert code_of(twin.receive) == INVALID


def test_the_pipeline_comes_back_with_its_cookie(client):
    config = altered(SCHEMA.config, lambda c: setattr(c.cookie, "cookie", 77))
    client.load(config)
    assert get_config(client) == config
    assert get_config(client, "COOKIE_ONLY") == p4r.ForwardingPipelineConfig(cookie=config.cookie)
    assert not get_config(client, "P4INFO_AND_COOKIE").p4_device_config
    assert not get_config(client, "DEVICE_CONFIG_AND_COOKIE").HasField("p4info")


def test_verifying_keeps_the_entries_and_committing_clears_them(client):
    client.insert(PORT_1)
    client.load(SCHEMA.config, "VERIFY")
    assert client.read(entry("In.ports")) == [PORT_1]
    client.load(SCHEMA.config, "VERIFY_AND_SAVE")
    client.load(None, "COMMIT")
    assert client.read(entry("In.ports")) == []


def test_a_new_switch_has_no_pipeline_and_refuses_a_broken_one(target):
    with Bench(target) as bench, closing(Client(bench.address)) as client:
        assert client.standing() == ("OK", 10)
        assert code_of(get_config, client) == "FAILED_PRECONDITION"
        assert code_of(client.read, p4r.TableEntry()) == "FAILED_PRECONDITION"
        assert code_of(client.write, (INSERT, PORT_1)) == "FAILED_PRECONDITION"
        broken = altered(SCHEMA.config, lambda c: setattr(c, "p4_device_config", b"{"))
        assert code_of(client.load, broken) == "UNKNOWN"
