"""Each number and time of the network file works at both ends of the range that the manual gives.

Where the manual gives no upper end, a value far beyond any in use stands for it.
"""

import json
from copy import deepcopy
from functools import reduce

import pytest

from bench import SECOND, Bench
from network.network_files import refusal

CORE = {
    "routers": {"PE1": {}, "P": {}, "PE2": {}, "PE3": {}},
    "customers": ["A", "B"],
    "links": [
        {"ends": ["P", "PE2"]},
        *(["PE1", "P"], ["P", "PE3"], ["PE2", "PE3"]),
        *(["A", "PE1"], ["B", "PE2"], ["B", "PE3"]),
    ],
}
PROTECTED = {"PE2": {"backup": "PE3"}}
PSEUDOWIRE = {"ends": ["A@PE1", "B@PE2"], "protect": {"PE2": {"backup": "Spare"}}}
SPARE = {"ends": ["A@PE1", "B@PE3"]}
SERVICES = {
    "pw": {"pseudowires": {"X": PSEUDOWIRE, "Spare": SPARE}},
    "dynamic": {
        "routers": CORE["routers"] | {"PE1": {"aii": "1:1"}, "PE2": {"aii": "1:2"}},
        "pseudowires": {"X": {"ends": ["A@PE1", "B@PE2"], "placement": "dynamic"}},
        "pw_routing": {"switching": ["P"], "peers": [["PE1", "P"], ["P", "PE2"]]},
    },
    "lsp": {"lsps": {"X": {"from": "A@PE1", "to": "B@PE2", "protect": PROTECTED}}},
    "vpn": {"vpns": {"X": {"sites": ["A@PE1", "B@PE2", "B@PE3"], "protect": PROTECTED}}},
    "tree": {"trees": {"X": {"from": "A@PE1", "to": ["B@PE2"], "protect": ["P"]}}},
}
FAILURE = "link:P:PE2"
A_YEAR = "8760h"
MOST_32 = 2**32 - 1
LABELS = (16, 2**20 - 1, 15, 2**20)

RANGES = [
    # The service, the key, its two ends, and then what is just outside.
    ("pw", "bfd.interval", "1ms", "10s", "999us", "10001ms"),
    ("pw", "bfd.multiplier", 1, 255, 0, 256),
    ("lsp", "links.0.bfd.interval", "1ms", "10s", "999us", "10001ms"),
    ("lsp", "links.0.bfd.multiplier", 1, 255, 0, 256),
    ("pw", "ospf.hello", "1s", "65534s", "0s", "1500ms", "65535s"),
    ("lsp", "ospf.dead", "11s", "65535s", "10s", "65536s"),
    ("pw", "convergence", 0, A_YEAR, "-1s"),
    ("pw", "context_hold", 0, A_YEAR, "-1s"),
    ("tree", "mldp_session_hold", 0, A_YEAR, "-1s"),
    ("tree", "mldp_backup_threshold", 0, 2**64, -1),
    ("pw", "reversion.wait", 0, A_YEAR, "-1s"),
    ("lsp", "routers.P.reversion.max_wait", "1s", A_YEAR, "999ms"),
    ("vpn", "password", "x", "é" * 40, "x" + "é" * 40),
    ("pw", "routers.P.position", [-1e100, -1e100], [1e100, 1e100], [-1e101, 0], [0, 1e101]),
    ("pw", "links.0.metric", 1, 2**24 - 1, 0, 2**24),
    ("lsp", "links.0.srlg", 0, MOST_32, -1, 2**32),
    ("lsp", "links.0.bandwidth", 0, "1000T", -1),
    ("pw", "links.0.ports", [1, 1], [499, 499], [0, 1], [1, 500]),
    ("pw", "pseudowires.X.vlan", 1, 4094, 0, 4095),
    ("pw", "pseudowires.X.fec", 128, 129, 127, 130),
    ("pw", "pseudowires.X.id", 1, MOST_32, 0, 2**32),
    ("pw", "pseudowires.X.mtu", 68, 65535, 67, 65536),
    ("pw", "pseudowires.X.bandwidth", 0, "1000T", -1),
    ("dynamic", "pseudowires.X.bandwidth", 0, "1000T", -1),
    ("dynamic", "routers.PE2.aii", "0:1", f"{MOST_32}:{MOST_32}", f"{2**32}:1", f"1:{2**32}"),
    ("lsp", "lsps.X.id", 1, 65535, 0, 65536),
    ("lsp", "lsps.X.bandwidth", 0, "1000T", -1),
    ("vpn", "vpns.X.id", 1, 65535, 0, 65536),
    ("tree", "trees.X.id", 1, MOST_32, 0, 2**32),
    ("tree", "trees.X.group", "224.0.1.0", "239.255.255.255", "224.0.0.255", "240.0.0.0"),
    ("pw", "routers.PE2.labels.services.X", *LABELS),
    ("pw", "routers.P.labels.tunnels.PE1", *LABELS),
    ("dynamic", "pseudowires.X.aiis", *([f"1:1:{n}", f"1:2:{n}"] for n in (1, MOST_32, 2**32))),
    ("pw", "routers.PE3.labels.contexts.PE2", *LABELS),
]


def cases(which):
    return [(service, key, value) for service, key, *values in RANGES for value in values[which]]


def text_with(service, key, value):
    def step_into(part, step):
        return part[int(step)] if isinstance(part, list) else part.setdefault(step, {})

    document = deepcopy(CORE | SERVICES[service])
    *steps, last = key.split(".")
    reduce(step_into, steps, document)[last] = value
    return json.dumps(document) + "\n"


@pytest.mark.parametrize(("service", "key", "value"), cases(slice(2)), ids=lambda v: str(v)[:32])
def test_traffic_survives_a_failure_and_its_end(service, key, value):
    bench = Bench(text_with(service, key, value))
    bench.settle(300 * SECOND)
    assert bench.flows
    assert bench.undelivered() == []
    bench.repair_locally(FAILURE)
    assert bench.undelivered() == []
    bench.run_for(3 * SECOND)
    assert bench.undelivered() == []
    bench.restore(FAILURE)
    bench.run_for(3 * SECOND)
    assert (bench.undelivered(), bench.errors()) == ([], [])


@pytest.mark.parametrize(("service", "key", "value"), cases(slice(2, None)), ids=str)
def test_the_next_value_is_refused(service, key, value):
    assert "unknown key" not in refusal(text_with(service, key, value)).cause
