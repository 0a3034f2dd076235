from itertools import permutations

import pytest

from network.network_files import network
from tailguard.network.failures import FailureError, parse_failure, single_failures
from tailguard.network.loader import parse

NETWORK = network(
    links=["{ends: [S1, S2], srlg: [7]}", "[S2, S1]", "{ends: [S2, S3], srlg: [7, 8]}"]
)
FIRST, SECOND, ONWARD = 7, 8, 9


@pytest.mark.parametrize(
    ("text", "cuts"),
    [
        ("link:S2:S1", {(FIRST, "S1"), (FIRST, "S2")}),
        ("link:S1:S2:2", {(SECOND, "S1"), (SECOND, "S2")}),
        ("link:PE1:A", {(0, "A"), (0, "PE1")}),
        ("srlg:7", {(FIRST, "S1"), (FIRST, "S2"), (ONWARD, "S2"), (ONWARD, "S3")}),
        ("node:S3", {(ONWARD, "S2"), (ONWARD, "S3")}),
    ],
)
def test_what_a_failure_cuts(text, cuts):
    failure = parse_failure(NETWORK, text, carrier=True)
    assert (str(failure), failure.cuts, failure.carrier) == (text, cuts, True)
    assert failure.node == ("S3" if text.startswith("node") else None)


def test_one_way_loses_only_what_the_first_named_end_sends():
    assert parse_failure(NETWORK, "link:S2:S1", one_way=True).cuts == {(FIRST, "S2")}


@pytest.mark.parametrize(
    "written",
    [
        "node:S3+link:S1:S2:2",
        " node:S3 + LINK:S1:S2:2 ",
        ["node:S3", "link:S1:S2:2"],
        (parse_failure(NETWORK, "node:S3"), "link:S1:S2:2"),
    ],
)
def test_several_failures_are_one(written):
    failure = parse_failure(NETWORK, written, carrier=True)
    assert (failure.text, failure.nodes) == ("node:S3+link:S1:S2:2", {"S3"})
    assert failure.cuts == {(ONWARD, "S2"), (ONWARD, "S3"), (SECOND, "S1"), (SECOND, "S2")}
    assert [(p.text, p.carrier) for p in failure.parts] == [
        ("node:S3", True),
        ("link:S1:S2:2", True),
    ]


def test_each_link_of_several_fails_its_own_way():
    failure = parse_failure(NETWORK, "link:S1:S2+link:S2:S1+link:S3:S2", one_way=True)
    assert failure.cuts == {(FIRST, "S1"), (FIRST, "S2"), (ONWARD, "S3")}


def test_names_may_contain_a_plus():
    plus = parse("""
        version: 1
        routers: [A, B, A+B, A+, A+node, B+link]
        links: [[A, B], [A+B, A+], [A+node, B], [A+node, B+link], [A+node, B+link]]
    """)
    singles = single_failures(plus)
    for pair in permutations(singles, 2):
        assert parse_failure(plus, "+".join(map(str, pair))).parts == pair
    assert [parse_failure(plus, each.text) for each in singles] == list(singles)


def test_single_failures_cover_everything_and_read_back():
    failures = single_failures(NETWORK)
    assert len(set(map(str, failures))) == len(NETWORK.routers) + len(NETWORK.links) + 2
    assert [parse_failure(NETWORK, str(failure)) for failure in failures] == list(failures)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("PE2", {}, "Did you mean 'node:PE2'?"),
        ("link:S1", {}, "link:A:B"),
        ("node:pe2", {}, "Did you mean 'PE2'?"),
        ("node:A", {}, "is a customer"),
        ("link:S1:S9", {}, "named 'S9'"),
        ("link:S2:S4", {}, "S2 has links to S1, S3."),
        ("link:S1:S2:3", {}, "They have 2"),
        ("link:S1:S2:0", {}, "They have 2"),
        ("srlg:x", {}, "Choose from 7, 8."),
        ("node:S1", {"one_way": True}, "only a link"),
        ("link:S1:S2+node:S3", {"one_way": True}, "only a link"),
        ("node:S1+S2", {}, "Did you mean 'node:S1+node:S2'?"),
        ("node:S1+node:S9", {}, "no router named 'S9'"),
        ("node:S1+", {}, "no router named 'S1+'"),
        ("node:S1+node:S1", {}, "node:S1 is named twice"),
        (["link:S1:S2", "link:S2:S1"], {}, "link:S2:S1 is named twice"),
        ([], {}, "no failure is named"),
        ("link:S1:S2", {"one_way": True, "carrier": True}, "both ends"),
    ],
)
def test_a_bad_failure_is_explained(text, options, words):
    with pytest.raises(FailureError) as caught:
        parse_failure(NETWORK, text, **options)
    assert words in str(caught.value)
