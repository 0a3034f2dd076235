"""What a client asks of the supervisor: one line of JSON each way on a Unix socket."""

import json
import socket
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from tailguard.lab.errors import BadRequestError, LabError
from tailguard.network.failures import Failure, FailureSpec, listed

DETACH = b"detach"
"""On the supervisor's standard input: stay up when this closes."""

_CLIENT_PATIENCE_S = 15.0
_SUPERVISOR_PATIENCE_S = 1.0


class FailureRequest(NamedTuple):
    text: str
    one_way: bool = False
    carrier: bool = False


def failure_requests(
    failure: FailureSpec, one_way: bool = False, carrier: bool = False
) -> list[FailureRequest]:
    requests = []
    for item in listed(failure):
        if isinstance(item, str):
            requests.append(FailureRequest(item, one_way, carrier))
        else:
            requests += [
                FailureRequest(part.text, one_way or part.one_way, carrier or part.carrier)
                for part in item.parts
            ]
    return requests


def describe(failure: Failure) -> str:
    """A failure as it is written after `tailguard fail`."""
    return failure.text + " --one-way" * failure.one_way + " --carrier" * failure.carrier


def ask(requests: Path, verb: str, arguments: Sequence[object]) -> Any:
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_CLIENT_PATIENCE_S)
            connection.connect(str(requests))
            _send(connection, [verb, *arguments])
            reply = _receive(connection)
    except (OSError, ValueError) as error:
        raise LabError(
            f"The lab does not answer ({error}). Take it down and start again."
        ) from error
    if "refused" in reply:
        raise BadRequestError(reply["refused"])
    if "error" in reply:
        raise LabError(reply["error"])
    return reply["result"]


def answer(listener: socket.socket, verbs: Mapping[str, Callable[..., object]]) -> None:
    """Serve one client. One that hangs up or talks nonsense harms only itself."""
    connection, _ = listener.accept()
    with connection, suppress(OSError, ValueError, TypeError, KeyError):
        connection.settimeout(_SUPERVISOR_PATIENCE_S)
        verb, *arguments = _receive(connection)
        try:
            reply = {"result": verbs[verb](*arguments)}
        except BadRequestError as error:
            reply = {"refused": str(error)}
        except LabError as error:
            reply = {"error": str(error)}
        except OSError as error:
            reply = {"error": f"The kernel refused to {verb} that: {error}"}
        _send(connection, reply)


def _send(connection: socket.socket, message: object) -> None:
    connection.sendall(json.dumps(message).encode() + b"\n")


def _receive(connection: socket.socket) -> Any:
    with connection.makefile("rb") as lines:
        return json.loads(lines.readline())
