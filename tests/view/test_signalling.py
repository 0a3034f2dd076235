"""OSPF in the page's Signalling, where it must not drown the rest."""

import pytest

from tailguard.network.loader import load
from tailguard.view.document import describe_signalling
from tailguard.view.simulated import RecordedSimulation


@pytest.fixture(scope="module")
def episodes():
    simulation = RecordedSimulation(load("rfc8104-fig11"))
    simulation.settle()
    simulation.fail("link:P1:P3")
    simulation.settle()
    simulation.finish_episode()
    return simulation.episodes


def ospf_rows(signalling):
    return [row for row in signalling["rows"] if row["protocol"] == "ospf"]


def test_the_starts_flooding_is_routine_and_takes_no_other_messages_place(episodes):
    messages, signalling = episodes[0].messages(), describe_signalling(episodes[0], 2500)
    flooded = sum(message.protocol == "ospf" for message in messages)
    assert len(ospf_rows(signalling)) == 100 < flooded
    assert signalling["leftOut"] == flooded - 100
    assert all(row["routine"] for row in ospf_rows(signalling))


def test_a_routers_own_word_of_a_failure_is_news(episodes):
    news = [row for row in ospf_rows(describe_signalling(episodes[-1], 250)) if not row["routine"]]
    assert {row["from"] for row in news} == {"P1", "P3"}
    (first, *_) = (row for row in news if row["from"] == "P1")
    assert first["type"] == "Link State Update"
    assert first["gist"] == "router LSA of 10.255.0.2, TE LSA of 10.255.0.2 flushed"
    assert "RouterLink: type POINT_TO_POINT, id 10.255.0.1" in first["text"]
