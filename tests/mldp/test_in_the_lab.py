"""RFC 7715's figures on real switches, where packets take time, with ordinary sockets."""

import subprocess
import sys

import pytest

from lab.conftest import lab_name, target  # noqa: F401 (fixtures)
from lab.helpers import PATIENCE_S, QUICK_TO_SETTLE, errors, eventually
from mldp.trees import FIGURE_2, FIGURE_4
from tailguard.lab.lifecycle import running_lab
from tailguard.lab.probing import Probing
from tailguard.network.loader import locate, parse

pytestmark = pytest.mark.lab

RECEIVER = """
import socket, sys
receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
receiver.bind(("", 5004))
membership = socket.inet_aton(sys.argv[1]) + socket.inet_aton("0.0.0.0")
receiver.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
receiver.settimeout(60)
print(flush=True)
print(receiver.recv(100).decode())
"""
SENDER = """
import socket, sys
socket.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(sys.argv[2].encode(), (sys.argv[1], 5004))
"""


@pytest.fixture(scope="module", params=[FIGURE_4, FIGURE_2])
def lab(request, target, lab_name):  # noqa: F811
    network = parse(locate(request.param).read_text() + QUICK_TO_SETTLE)
    with running_lab(network, target, name=lab_name) as lab:
        yield lab
        assert errors(lab) == []


def state_at(lab, router):
    return [(row["state"], row["upstream"]) for row in lab.show("mldp", router)]


def test_a_socket_hears_only_what_is_sent_while_its_host_is_on_the_tree(lab):
    (tree,) = lab.network.trees.values()
    sender, site, group = (tree.sender or tree.members[0]).customer, tree.members[1], tree.group

    def send(text):
        assert lab.run(sender, sys.executable, "-c", SENDER, str(group), text).returncode == 0

    listen = lab.command_line(site.customer, [sys.executable, "-c", RECEIVER, str(group)])
    with subprocess.Popen(listen, stdout=subprocess.PIPE, text=True) as receiver:
        try:
            receiver.stdout.readline()
            assert lab.leave(tree.name, site.customer)
            eventually(lambda: site.router not in lab.show("mldp", "N")[0]["downstream"])
            send("while away")
            assert lab.join(tree.name, site.customer)
            eventually(lambda: state_at(lab, site.router) == [("up", "N")])
            send("welcome back")
            assert receiver.stdout.readline() == "welcome back\n"
        finally:
            receiver.kill()
    lab.wait_until_ready(PATIENCE_S)


@pytest.mark.requirement("7715-4-b", "7715-4.1-a", "7715-4.1.3-a")
@pytest.mark.parametrize("failure", ["node:N", "link:LSR1:N"])
def test_no_packet_is_doubled_or_echoed_from_failure_to_restoration(lab, failure):
    def paths():
        return [probing.ledger.latest_path(flow) for flow in probing.ledger.flows]

    def watch_until(condition):
        assert probing.wait_until(condition, PATIENCE_S)

    def routes_differ():
        return lab.show("routes", "N") != routes

    routes = lab.show("routes", "N")
    with Probing(lab) as probing:
        with probing.sending():
            watch_until(probing.all_deliver)
            before = [path.nodes for path in paths()]
            with lab.controllers_frozen():
                window = lab.fail(failure)
                watch_until(lambda: probing.all_deliver(window.complete_us))
            watch_until(lambda: routes_differ() and not lab.waiting())
            lab.restore(failure)
            watch_until(lambda: not routes_differ() and not lab.waiting())
            watch_until(lambda: [path.nodes for path in paths()] == before)
        for flow in probing.report(window):
            assert (flow.restored, flow.duplicates, flow.misdelivered) == (True, 0, 0), flow
    eventually(lambda: all(row["in_use"] for row in lab.show("bfd")))
