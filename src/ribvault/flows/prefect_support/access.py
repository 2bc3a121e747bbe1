"""Who may use the local Prefect server: the programs of the user who started it, and its own pages.

Prefect's API can run commands, and by default it has no login and allows every origin. A password would have to be
added to each of the owner's commands. So we ask the system who is at the other end of each connection instead, and
read from the headers which page, if any, made the request.
"""

import asyncio
import ipaddress
import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

import psutil
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose
from uvicorn.protocols.http.h11_impl import H11Protocol

Address = tuple[str, int]

_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_LINUX_SOCKET_TABLES = Path("/proc/net/tcp"), Path("/proc/net/tcp6")
_NOT_THE_OWNER = b"This server answers only the user who started it.\n"


def why_refused(headers: Headers) -> str | None:
    """Returns the reason to refuse a request that a browser has sent on behalf of another site."""
    hosts = headers.getlist("host")
    # A site that points its own name at 127.0.0.1 (DNS rebinding) passes the test of origin, but not this one.
    if len(hosts) != 1 or not _LOOPBACK_HOST.fullmatch(hosts[0]):
        return "This server answers only to the names 127.0.0.1 and localhost."
    foreign_origin = any(origin.lower() != f"http://{hosts[0].lower()}" for origin in headers.getlist("origin"))
    # Frames and images carry no Origin. Following a link to the UI is allowed.
    from_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    embedded = from_elsewhere and headers.get("sec-fetch-dest") != "document"
    return "This server answers no other site's pages." if foreign_origin or embedded else None


@dataclass(frozen=True)
class SameOriginOnly:
    """ASGI middleware that answers 403 to the requests and websockets of other sites."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reason = None if scope["type"] == "lifespan" else why_refused(Headers(scope=scope))
        if reason is None:
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(f"{reason}\n", HTTPStatus.FORBIDDEN)(scope, receive, send)


class OwnerOnlyProtocol(H11Protocol):
    """Uvicorn's HTTP protocol, which here answers 403 to other users' connections without parsing what they send."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        client, server = transport.get_extra_info("peername"), transport.get_extra_info("sockname")
        self._is_owners = client is not None and is_own_connection(client, server)

    def data_received(self, data: bytes) -> None:
        if self._is_owners:
            super().data_received(data)
        else:
            head = f"HTTP/1.1 403 Forbidden\r\nconnection: close\r\ncontent-length: {len(_NOT_THE_OWNER)}\r\n\r\n"
            self.transport.write(head.encode() + _NOT_THE_OWNER)
            self.transport.close()


def is_own_connection(client: Address, server: Address) -> bool:
    """Tells whether the client's end of a loopback connection belongs to our user. In doubt, it does not."""
    if sys.platform == "linux":
        return any(_is_in_socket_table(table, client, server) for table in _LINUX_SOCKET_TABLES)
    return is_held_by_own_process(client, server, psutil.process_iter())


def _is_in_socket_table(table: Path, client: Address, server: Address) -> bool:
    """Looks a connection up in the table of proc_net(5), which is far quicker than a search of all processes."""
    with suppress(OSError), table.open() as rows:
        next(rows)
        for row in rows:
            _, local, remote, _, _, _, _, user, _, inode, *_ = row.split()
            # A socket that its program has closed has inode 0, and is listed as root's, whoever it was.
            is_ours = inode != "0" and int(user) == os.geteuid()
            if is_ours and _from_hex(local) == client and _from_hex(remote) == server:
                return True
    return False


def _from_hex(text: str) -> Address:
    """Parses an address as Linux writes it: 32-bit words in the machine's byte order, a colon and the port."""
    host, port = text.split(":")
    words = [int(host[start : start + 8], 16) for start in range(0, len(host), 8)]
    packed = b"".join(word.to_bytes(4, sys.byteorder) for word in words)
    return _plain_ipv4(str(ipaddress.ip_address(packed)), int(port, 16))


def _plain_ipv4(host: str, port: int) -> Address:
    """Returns the IPv4 address that an IPv6 socket names as ::ffff:a.b.c.d."""
    address = ipaddress.ip_address(host)
    if isinstance(address, ipaddress.IPv6Address) and address.ipv4_mapped:
        return str(address.ipv4_mapped), port
    return host, port


def is_held_by_own_process(client: Address, server: Address, processes: Iterable[psutil.Process]) -> bool:
    """Searches our own processes' sockets for the connection, which works on every system."""
    user = psutil.Process().username()
    for process in processes:
        with suppress(psutil.Error):
            connections = process.net_connections("tcp") if process.username() == user else []
            for each in connections:
                if each.raddr and _plain_ipv4(*each.laddr) == client and _plain_ipv4(*each.raddr) == server:
                    return True
    return False
