"""The TCP connections of LDP and BGP, as the numbered streams that a `Node` knows."""

import asyncio
import socket
import struct
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from ipaddress import IPv4Address
from typing import cast

from tailguard.protocols.runtime import Close, Connect, Write
from tailguard.router.ip_stack import Host
from tailguard.router.node import Node

NodeInput = Callable[[], AbstractContextManager[Node]]

_CONNECT_TIMEOUT_S = 6.0

_TOS_NETWORK_CONTROL = 0xC0
_TCP_MD5SIG_EXT = 32
_TCP_RTO_MAX_MS = 44
_MD5_FOR_A_PREFIX = 1
_MD5_KEY = struct.Struct("=H126xBBH4x80s")
_OPTIONS = (
    (socket.SOL_SOCKET, socket.SO_REUSEADDR, 1),
    (socket.IPPROTO_IP, socket.IP_TOS, _TOS_NETWORK_CONTROL),
    (socket.IPPROTO_IP, socket.IP_TTL, 255),
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    # A session resumes soon after its route does, and only its hold timer gives up on it.
    (socket.IPPROTO_TCP, _TCP_RTO_MAX_MS, 2000),
    (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 240_000),
)


class Streams:
    def __init__(self, host: Host, password: str | None, node_input: NodeInput) -> None:
        self.node_input = node_input
        self.transports: dict[int, asyncio.Transport] = {}
        self._host = host
        self._password = password
        self._servers: dict[int, asyncio.Server] = {}
        self._connecting: dict[int, asyncio.Task[None]] = {}

    async def listen(self, port: int) -> None:
        if port not in self._servers:
            self._servers[port] = await asyncio.get_running_loop().create_server(
                partial(_Connection, self, None), sock=self._socket(port)
            )

    def carry_out(self, output: Connect | Write | Close) -> None:
        match output:
            case Connect(stream):
                task = self._connecting[stream] = asyncio.create_task(self._connect(output))
                task.add_done_callback(lambda _: self._connecting.pop(stream))
            case Write(stream, data) if stream in self.transports:
                self.transports[stream].write(data)
            case Close(stream) if stream in self.transports:
                self.transports.pop(stream).close()
            case Close(stream) if stream in self._connecting:
                self._connecting[stream].cancel()

    def close(self) -> None:
        for server in self._servers.values():
            server.close()
        for transport in list(self.transports.values()):
            transport.abort()

    async def _connect(self, wanted: Connect) -> None:
        loop = asyncio.get_running_loop()
        with self._socket(port=0) as attempt:
            try:
                async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                    await loop.sock_connect(attempt, (str(wanted.address), wanted.port))
            except OSError:
                with self.node_input() as node:
                    node.disconnected(wanted.stream)
            else:
                connection = partial(_Connection, self, wanted.stream)
                await loop.create_connection(connection, sock=attempt.dup())

    def _socket(self, port: int) -> socket.socket:
        made = self._host.tcp_socket()
        made.setblocking(False)
        for option in _OPTIONS:
            with suppress(OSError):  # An older kernel lacks some, and is only slower for it.
                made.setsockopt(*option)
        if self._password is not None:
            # RFC 2385, with one key for every peer.
            key = self._password.encode()
            signature = _MD5_KEY.pack(socket.AF_INET, _MD5_FOR_A_PREFIX, 0, len(key), key)
            made.setsockopt(socket.IPPROTO_TCP, _TCP_MD5SIG_EXT, signature)
        made.bind((str(self._host.address), port))
        return made


class _Connection(asyncio.Protocol):
    def __init__(self, streams: Streams, stream: int | None) -> None:
        self._streams = streams
        self._stream = stream

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        with self._streams.node_input() as node:
            if self._stream is not None:
                node.connected(self._stream)
            elif peer := transport.get_extra_info("peername"):
                port = transport.get_extra_info("sockname")[1]
                self._stream = node.accept(port, IPv4Address(peer[0]))
        if self._stream is None:
            transport.close()
        else:
            self._streams.transports[self._stream] = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self._stream is not None:
            with self._streams.node_input() as node:
                node.received(self._stream, data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._stream is not None:
            self._streams.transports.pop(self._stream, None)
            with self._streams.node_input() as node:
                node.disconnected(self._stream)
