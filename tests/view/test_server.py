"""What the page's server refuses. Every request goes to a server that the test started."""

import json
import socket
from http.client import HTTPConnection

import pytest
from typer.testing import CliRunner

from tailguard import api
from tailguard.cli import app
from tailguard.view.simulated import RecordedSimulation

FAIL = {"failure": "node:B", "carrier": False}


@pytest.fixture(scope="module")
def simulation():
    return RecordedSimulation(api.parse("routers: [A, B]\nlinks: [[A, B]]"))


@pytest.fixture(scope="module")
def server(serve, simulation):
    return serve(simulation)


def ask(server, path, body=None, **headers):
    """A header that is None is left out."""
    headers = {"Authorization": f"Bearer {server.token}"} | headers
    connection = HTTPConnection(*server.server_address)
    text = body if body is None or isinstance(body, str) else json.dumps(body)
    sent = {name: value for name, value in headers.items() if value is not None}
    connection.request("GET" if body is None else "POST", path, text, sent)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_it_listens_on_loopback_only(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize(
    "headers",
    [
        {"Authorization": None},
        {"Authorization": "Bearer "},
        {"Authorization": "Bearer wröng"},
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
        {"Host": "localhost.elsewhere.example"},
    ],
    ids=str,
)
def test_a_stranger_can_do_nothing(server, simulation, headers):
    assert ask(server, "/api/fail", FAIL, **headers)[0] == 403
    assert simulation.failures == {}


def test_the_page_needs_the_token_and_its_own_host(server):
    link = f"/?token={server.token}"
    assert ask(server, link)[0] == 200
    assert ask(server, link, Host="localhost:8000")[0] == 200
    assert ask(server, link, Host="elsewhere.example")[0] == 403
    assert ask(server, "/")[0] == 403
    assert ask(server, f"/page.css?token={server.token}")[0] == 404


@pytest.mark.parametrize(
    ("path", "body", "complaint"),
    [
        ("/api/fail", FAIL | {"failure": "node:C"}, "no router named 'C'"),
        ("/api/restore", FAIL, "node:B has not failed"),
        ("/api/fail", {"failure": 7}, "no request 'fail' with these fields"),
        ("/api/signalling", {"episode": 9}, "no episode 9"),
        ("/api/fail", "{", "JSON object"),
        ("/api/fail", "[" * 4000, "JSON object"),
    ],
    ids=range(6),
)
def test_a_bad_request_is_told_why(server, path, body, complaint):
    status, text = ask(server, path, body)
    assert status == 400
    assert complaint in text


def test_its_own_page_may_act(server, simulation):
    origin = f"http://127.0.0.1:{server.server_port}"
    assert ask(server, "/api/fail", FAIL, Origin=origin)[0] == 200
    assert list(simulation.failures) == ["node:B"]
    assert ask(server, "/api/restore", FAIL, Origin=origin)[0] == 200


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("view --lab none-of-that-name", 3, "tailguard view rfc8104-fig11"),
        ("view rfc8104-fig11 --service PW9", 2, "PW1"),
        ("view rfc8104-fig11 --fail node:PE9", 2, "no router named"),
        ("view --seed 1", 2, "Add NETWORK"),
        ("simulate rfc8104-fig11 --html no/such/folder.html", 2, "no folder no/such"),
    ],
)
def test_the_command_refuses(arguments, status, complaint):
    result = CliRunner().invoke(app, arguments.split())
    assert (result.exit_code, complaint in result.stderr) == (status, True), result.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = CliRunner().invoke(app, ["view", "rfc8104-fig11", "--port", str(port)])
    assert result.exit_code == 3
    assert f"Cannot listen on port {port}" in result.stderr
