"""The operator's way to a controller: one line of JSON each way on a Unix socket."""

import asyncio
import json
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

from tailguard.router.errors import RouterError


def query(control: Path, topic: str, timeout: float) -> list[dict[str, Any]]:
    """The rows of `show TOPIC`. Raises `LookupError` for a bad topic, `OSError` for no answer."""
    return list(_ask(control, ["show", topic], timeout))


def revert(control: Path, timeout: float) -> list[str]:
    """Gives traffic back to every link that is up and waiting. Returns their neighbours."""
    return list(_ask(control, ["revert"], timeout))


def _ask(control: Path, request: list[str], timeout: float) -> Any:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout)
        connection.connect(str(control))
        connection.sendall(json.dumps(request).encode() + b"\n")
        with connection.makefile("rb") as lines:
            line = lines.readline()
    if not line.endswith(b"\n"):
        raise ConnectionError("it closed the connection")
    reply = json.loads(line)
    if "refused" in reply:
        raise LookupError(reply["refused"])
    return reply["result"]


@asynccontextmanager
async def answering(
    control: Path, verbs: Mapping[str, Callable[..., object]]
) -> AsyncIterator[None]:
    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(ConnectionError):
            try:
                verb, *arguments = json.loads(await reader.readline())
                reply = {"result": verbs[verb](*arguments)}
            except (LookupError, TypeError, ValueError) as error:
                reply = {"refused": str(error)}
            writer.write(json.dumps(reply, default=str).encode() + b"\n")
            await writer.drain()

    try:
        server = await asyncio.start_unix_server(answer, control)
    except OSError as error:
        raise RouterError(f"Cannot listen on {control}: {error.strerror or error}.") from error
    try:
        control.chmod(0o600)
        yield
    finally:
        server.close()
        control.unlink(missing_ok=True)
