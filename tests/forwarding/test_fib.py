"""From wanted entries to ordered writes."""

import pytest

from tailguard.forwarding.entries import Forward, InLabel, Leg, MplsTunnel, NamedNextHop, NextHop
from tailguard.forwarding.fib import Fib
from tailguard.forwarding.numbers import ExhaustedError, NumberPool
from tailguard.forwarding.tables import Table

TUNNEL = NamedNextHop("tunnel")


def writes(fib):
    return [[(u.operation.value, u.at.table) for u in batch] for batch in fib.rows.take_batches()]


def test_rows_are_made_from_the_bottom_up():
    fib = Fib()
    fib.set(InLabel(16), Forward(NextHop(Leg(1, 17), Leg(2, 18, MplsTunnel(19)))))
    assert writes(fib) == [
        [("insert", Table.ENCAPSULATION)],
        [("insert", Table.NEXT_HOP)],
        [("insert", Table.OWN_SPACE)],
    ]


def test_an_old_next_hop_outlives_its_last_user_by_a_whole_collection():
    fib = Fib()
    fib.set(InLabel(16), Forward(NextHop(Leg(1))))
    writes(fib)
    fib.set(InLabel(16), Forward(NextHop(Leg(2))))
    assert writes(fib) == [[("insert", Table.NEXT_HOP)], [("modify", Table.OWN_SPACE)]]
    fib.collect_garbage()
    assert writes(fib) == []
    fib.collect_garbage()
    assert writes(fib) == [[("delete", Table.NEXT_HOP)]]


def test_one_write_moves_every_user_of_a_named_next_hop():
    fib = Fib()
    fib.set_next_hop(TUNNEL, (NextHop(Leg(1)),))
    for label in range(16, 1016):
        fib.set(InLabel(label), Forward(TUNNEL, service_label=label))
    writes(fib)
    fib.set_next_hop(TUNNEL, (NextHop(Leg(2)),))
    assert writes(fib) == [[("modify", Table.NEXT_HOP)]]


def test_reconciling_mends_only_what_differs():
    fib = Fib()
    for label in (16, 17):
        fib.set(InLabel(label), Forward(NextHop(Leg(1))))
    installed = dict(fib.rows.wanted)
    at = next(at for at in installed if at.key == (17,))
    installed[at._replace(key=(99,))] = installed.pop(at)
    fib.rows.reconcile(installed)
    updates = [(u.operation.value, u.at.key) for batch in fib.rows.take_batches() for u in batch]
    assert updates == [("delete", (99,)), ("insert", (17,))]


def test_a_refused_row_is_tried_again_when_its_table_has_room():
    fib = Fib()
    for label in (16, 17):
        fib.set(InLabel(label), Forward(NextHop(Leg(1))))
    fib.rows.was_refused(fib.rows.take_batches()[-1][-1], "full")
    assert (fib.fault(InLabel(16)), fib.fault(InLabel(17)).endswith("full")) == (None, True)
    fib.set(InLabel(16), None)
    assert writes(fib) + writes(fib) == [
        [("delete", Table.OWN_SPACE)],
        [("insert", Table.OWN_SPACE)],
    ]
    assert fib.fault(InLabel(17)) is None


def test_a_released_number_is_the_last_to_be_used_again():
    pool = NumberPool("labels", 1, 4)
    pool.reserve([3])
    pool.release(pool.take())
    assert [pool.take() for _ in range(3)] == [2, 4, 1]
    with pytest.raises(ExhaustedError, match="all 3 labels are in use"):
        pool.take()
