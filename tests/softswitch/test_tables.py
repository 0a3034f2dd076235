"""The library's tables, groups and counters."""

import gc
import os
import random
import subprocess
import sys

import pytest

from softswitch import (
    DuplicateEntryError,
    Entry,
    InvalidEntryError,
    MissingEntryError,
    ReadOnlyError,
    Switch,
    TableFullError,
)

from .samples import FORWARDER, ethernet, program


@pytest.fixture
def switch():
    return Switch(program(FORWARDER))


def exit_port(switch, **fields):
    sent = switch.process(0, ethernet(**fields), 0)
    return sent[0][0] if sent else None


def test_an_entry_is_inserted_modified_and_deleted(switch):
    switch.insert("In.hosts", (0xAA,), "In.send", (1,))
    assert switch.process(0, ethernet(dst=0xAA), 0) == [(1, ethernet(dst=0xAA))]
    assert exit_port(switch, dst=0xAB) is None
    switch.modify("In.hosts", (0xAA,), "In.send", (2,))
    assert exit_port(switch, dst=0xAA) == 2
    assert switch.entries("In.hosts") == [Entry((0xAA,), "In.send", (2,))]
    switch.delete("In.hosts", (0xAA,))
    assert exit_port(switch, dst=0xAA) is None


def test_each_refusal_has_its_own_error_and_changes_nothing(switch):
    for port in range(4):
        switch.insert("In.ports", (port,), "In.send", (1,))
    before = switch.entries("In.ports")
    with pytest.raises(DuplicateEntryError):
        switch.insert("In.ports", (0,), "In.send", (2,))
    with pytest.raises(TableFullError, match=r"In\.ports is full, at 4 entries"):
        switch.insert("In.ports", (4,), "In.send", (2,))
    with pytest.raises(MissingEntryError):
        switch.modify("In.ports", (4,), "In.send", (2,))
    with pytest.raises(MissingEntryError):
        switch.delete("In.ports", (4,))
    with pytest.raises(MissingEntryError):
        switch.delete_group(1)
    with pytest.raises(ReadOnlyError):
        switch.delete("In.fixed", ((0xF1F1, 0xFFFF),), 1)
    with pytest.raises(ReadOnlyError):
        switch.set_default("In.hosts", "In.send", (1,))
    assert switch.entries("In.ports") == before


@pytest.mark.parametrize(
    ("table", "key", "action", "params", "cause"),
    [
        ("ports", (1,), "In.send", (1,), "no table ports"),
        ("In.ports", (1, 2), "In.send", (1,), "the key has 1 fields"),
        ("In.ports", (-1,), "In.send", (1,), "9-bit meta.port"),
        ("In.prefixes", (1, (1, 47)), "In.send", (1,), "no lpm match"),
        ("In.ports", (1,), "send", (1,), "not one of its actions"),
        ("In.ports", (1,), "In.send", (), "takes 1 parameters"),
        ("In.ports", (1,), "In.send", (-1,), "9-bit port"),
    ],
)
def test_an_invalid_entry_is_told_its_fault(switch, table, key, action, params, cause):
    with pytest.raises(InvalidEntryError, match=cause):
        switch.insert(table, key, action, params)


def test_a_table_holds_all_that_its_size_allows(switch):
    hosts = random.Random(1).sample(range(2**48), 100_000)
    for host in hosts:
        switch.insert("In.hosts", (host,), "In.send", (host % 500,))
    for host in hosts[::2]:
        switch.delete("In.hosts", (host,))
    assert all(exit_port(switch, dst=host) == host % 500 for host in hosts[1::2])
    assert all(exit_port(switch, dst=host) is None for host in hosts[::2])


@pytest.mark.parametrize("seed", range(3))
def test_the_longest_prefix_wins_while_entries_come_and_go(switch, seed):
    rng, routes = random.Random(seed), {}
    for _ in range(1500):
        length = rng.randrange(9)
        key = rng.randrange(2), (rng.randrange(2**length) << 48 - length, length)
        if routes.pop(key, None) is None:
            routes[key] = rng.randrange(500)
            switch.insert("In.prefixes", key, "In.send", (routes[key],))
        else:
            switch.delete("In.prefixes", key)
        kind, dst = rng.randrange(2), rng.getrandbits(48)
        covering = [
            (length, port)
            for (ether_type, (prefix, length)), port in routes.items()
            if ether_type == kind and (dst ^ prefix) >> 48 - length == 0
        ]
        assert exit_port(switch, dst=dst, ether_type=kind) == max(covering, default=(0, None))[1]


@pytest.mark.parametrize("seed", range(3))
def test_the_highest_priority_wins_then_the_oldest_entry(switch, seed):
    rng, rules = random.Random(seed), {}
    for _ in range(1500):
        mask = rng.randrange(16)
        rule = rng.randrange(16) & mask, mask, rng.randrange(1, 5)
        key = (rule[:2], (0, 0))
        if rules.pop(rule, None) is None:
            rules[rule] = rng.randrange(500)
            switch.insert("In.rules", key, "In.send", (rules[rule],), priority=rule[2])
        else:
            switch.delete("In.rules", key, priority=rule[2])
        src = rng.randrange(16)
        best = max((r for r in rules if src & r[1] == r[0]), key=lambda r: r[2], default=None)
        assert exit_port(switch, src=src) == rules.get(best)


def test_the_first_const_entry_that_matches_wins(switch):
    assert [exit_port(switch, ether_type=kind) for kind in (0xF1F1, 0xF1F2, 0xF2F1)] == [1, 2, None]


def test_a_group_sends_each_replica_with_its_id(switch):
    switch.insert("In.ports", (0,), "In.flood", (65535,))
    assert switch.process(0, ethernet(), 0) == []
    switch.set_group(65535, [(1, 0x600), (2, 0x700), (1, 0x800)])
    expected = [(1, 0x600), (2, 0x700), (1, 0x800)]
    assert switch.process(0, ethernet(), 0) == [(p, ethernet(ether_type=t)) for p, t in expected]
    switch.delete_group(65535)
    assert switch.process(0, ethernet(), 0) == []


def test_a_counter_counts_only_within_its_size(switch):
    for port in 7, 7, 8:
        switch.process(port, ethernet(), 0)
    counts = [switch.read_counter("In.received", index) for index in range(8)]
    assert counts == [(0, 0)] * 7 + [(2, 120)]
    with pytest.raises(InvalidEntryError):
        switch.read_counter("In.received", 8)


def test_the_timestamp_is_the_callers_clock_in_48_bits(switch):
    switch.insert("In.ports", (0,), "In.stamp", (1,))
    assert switch.process(0, ethernet(), 2**48 + 1234) == [(1, ethernet(src=1234))]


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ((512, b"", 0), ValueError),
        ((-1, b"", 0), OverflowError),
        ((0, "text", 0), TypeError),
        ((0, b"", 0.5), TypeError),
        ((0, b""), TypeError),
    ],
)
def test_process_refuses_wrong_arguments(switch, arguments, error):
    with pytest.raises(error):
        switch.process(*arguments)


def test_process_outlives_its_switch():
    switch = Switch(program(FORWARDER))
    switch.insert("In.ports", (0,), "In.send", (3,))
    process, switch = switch.process, None
    gc.collect()
    others = [Switch(program(FORWARDER)) for _ in range(10)]
    assert process(0, ethernet(), 0) == [(3, ethernet())]
    assert exit_port(others[0]) is None


def test_a_forked_process_has_a_switch_of_its_own(switch):
    switch.insert("In.ports", (0,), "In.send", (3,))
    child = os.fork()
    if child == 0:
        try:
            switch.modify("In.ports", (0,), "In.send", (4,))
        finally:
            os._exit(exit_port(switch) or 0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 4
    assert exit_port(switch) == 3
    assert switch.read_counter("In.received", 0)[0] == 1


def test_imports_leave_a_process_fit_to_fork():
    script = (
        "import os, sys, softswitch; print('grpc' in sys.modules);"
        "import softswitch.server; print(len(os.listdir('/proc/self/task')))"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False", b"1"]


def test_a_trace_names_each_lookup_and_the_entry_that_it_hit(switch):
    prefix = Entry((0x88B5, (0xA0, 44)), "In.send", (2,))
    switch.insert("In.prefixes", *prefix)
    departures, lookups = switch.trace(0, ethernet(dst=0xAA), 0)
    assert departures == switch.process(0, ethernet(dst=0xAA), 0) == [(2, ethernet(dst=0xAA))]
    tables = ("ports", "hosts", "prefixes", "rules", "nibbles", "fixed")
    assert lookups == [(f"In.{name}", prefix if name == "prefixes" else None) for name in tables]
