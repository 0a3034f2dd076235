"""A suggestion is for a slip of the fingers, never a wild guess."""

import pytest

from network.network_files import network_text, refusal
from tailguard.network.file.spelling import intended

ROUTERS = ["PE1", "PE2", "P1", "Paris", "Frankfurt"]


@pytest.mark.parametrize(
    ("word", "choices", "meant"),
    [
        ("pe2", ROUTERS, "PE2"),
        ("PE-2", ROUTERS, "PE2"),
        ("PE22", ROUTERS, "PE2"),
        ("Pairs", ROUTERS, "Paris"),
        ("Frankfrut", ROUTERS, "Frankfurt"),
        ("Frank", ROUTERS, "Frankfurt"),
        ("fastReroute", ["fast_reroute"], "fast_reroute"),
        ("fig11", ["rfc8104-fig11", "rfc8104-fig12"], "rfc8104-fig11"),
        ("PE3", ROUTERS, None),
        ("PE12", ROUTERS, None),
        ("P2", ["P1"], None),
        ("Parma", ROUTERS, None),
        ("X", ["A"], None),
        ("18", ["17"], None),
        ("", ROUTERS, None),
        ("route", ["protect", "root"], None),
        ("egress", ["ingress"], None),
        ("rfc8104", ["rfc8104-fig11", "rfc8104-fig12"], None),
    ],
)
def test_only_one_near_choice_is_offered(word, choices, meant):
    assert intended(word, choices) == meant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("trees: {X: {from: A@PE1, to: [B@PE2], route: [S1]}}", "It belongs elsewhere"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, protector: S1}}", "It belongs elsewhere"),
        ("route: [S1]", "It belongs elsewhere"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, route: [S1]}}", "It belongs elsewhere"),
        ("lsps: {X: {from: A@PE1, to: B@PE2, project_name: x}}", "The keys here are from, to"),
        ("pseudowires: {X: {ends: [A@PE1, B@PE2], aii: '1:1:1'}}", "Did you mean 'aiis'?"),
    ],
)
def test_a_key_in_the_wrong_place_is_not_taken_for_a_slip(text, words):
    assert refusal(network_text(text)).suggestion.startswith(words)
