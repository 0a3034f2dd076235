"""The operator's way to a controller: one line of JSON each way on a Unix socket."""

import asyncio
import json
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

from tailguard.router.errors import RouterError, SwitchLostError


def query(control: Path, topic: str, timeout: float) -> list[dict[str, Any]]:
    """The rows of `show TOPIC`."""
    return list(ask(control, "show", topic, timeout=timeout))


def ask(control: Path, verb: str, *arguments: object, timeout: float) -> Any:
    """One of `verbs.VERBS`. Raises `LookupError` if it is refused, and `OSError` for no answer."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout)
        connection.connect(str(control))
        connection.sendall(json.dumps([verb, *arguments]).encode() + b"\n")
        with connection.makefile("rb") as lines:
            line = lines.readline()
    if not line.endswith(b"\n"):
        raise ConnectionError("it closed the connection")
    reply = json.loads(line)
    if "refused" in reply:
        raise LookupError(reply["refused"])
    if "unable" in reply:
        raise ConnectionError(reply["unable"])
    return reply["result"]


@asynccontextmanager
async def answering(control: Path, respond: Callable[..., object]) -> AsyncIterator[None]:
    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(ConnectionError):
            try:
                reply = {"result": respond(*json.loads(await reader.readline()))}
            except (LookupError, TypeError, ValueError) as error:
                reply = {"refused": str(error)}
            except SwitchLostError as error:
                reply = {"unable": str(error)}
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
