"""Serves the page over HTTP, to its own origin only.

The page asks for the steps that it lacks, so nothing is kept for a viewer, and one that stops
reading holds only its own connection. Off loopback every path begins with a token.
"""

import contextlib
import re
import secrets
import socket
import socketserver
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from typing import Any
from urllib.parse import parse_qsl

import msgspec

from common.errors import InputError
from common.wire.addresses import Address, parse_address
from lossyloop.watch.view import View

MOST_CONNECTIONS = 64
_DEFAULT = Address("127.0.0.1", 5706)
_PATIENCE = 10  # seconds for which a connection may be silent, or not read
_LARGEST_BODY = 4096
_FILES = {
    "": ("index.html", "text/html"),
    **{name: (name, "text/css") for name in ("page.css", "uPlot.min.css")},
    **{name: (name, "text/javascript") for name in ("page.js", "plots.js", "controls.js")},
    "uPlot.iife.min.js": ("uPlot.iife.min.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class PageServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MOST_CONNECTIONS

    def __init__(
        self, where: str, view: View, about: dict[str, Any], steer: Callable[[bytes], None] | None
    ) -> None:
        """Listen at `where`, or for "" on loopback. `steer` takes the body of a request."""
        self.view, self.about, self.steer = view, view.describe() | about, steer
        self.asked = 0.0  # when a page last did
        self._room = threading.BoundedSemaphore(MOST_CONNECTIONS)
        address = parse_address(where) if where else _DEFAULT
        try:
            self._bind(address)
        except OSError as error:
            if where:
                raise InputError(
                    f"--watch {where}: {error.strerror}; give another, or port 0 for any free one"
                ) from None
            self._bind(address._replace(port=0))
        host, port = map(str, self.server_address[:2])
        self.token = "" if Address(host, 0).local else secrets.token_urlsafe(16)
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        origin = str(Address(host, int(port))).replace("tcp", "http", 1)
        self.url = f"{origin}/{self.token}".rstrip("/") + "/"
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def _bind(self, address: Address) -> None:
        self.address_family, *_, place = address.to_bind().for_udp()
        super().__init__(place, _Handler)

    def __exit__(self, *_exception: object) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with contextlib.suppress(OSError):  # the viewer has left
                super().finish_request(request, client_address)
        finally:
            self._room.release()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    connection: socket.socket
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", _PATIENCE, True

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        if (name := self._admitted()) is None:
            return
        if name in _FILES:
            file, kind = _FILES[name]
            self._answer((resources.files(__package__) / "page" / file).read_bytes(), kind)
        elif name == "about":
            self._answer(msgspec.json.encode(self.server.about))
        elif name == "steps":
            self._steps(dict(parse_qsl(self.path.partition("?")[2])))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def _steps(self, query: dict[str, str]) -> None:
        if not all(re.fullmatch("[0-9]{1,16}", value) for value in query.values()):
            self._refuse(HTTPStatus.BAD_REQUEST, "span, end, since and changes are whole numbers.")
            return
        self.server.asked, asked = time.monotonic(), {key: int(n) for key, n in query.items()}
        span, since, changes = (asked.get(key, 0) for key in ("span", "since", "changes"))
        window = self.server.view.window(span, asked.get("end"), since, changes)
        self._answer(msgspec.json.encode(window))

    def do_POST(self) -> None:
        if (name := self._admitted()) is None:
            return
        length = self.headers.get("Content-Length", "")
        if name != "change" or not self.server.steer:
            self._refuse(HTTPStatus.FORBIDDEN, "This page has no controls.")
        # No other site can send this type without asking first, which is never granted.
        elif self.headers.get_content_type() != "application/json":
            self._refuse(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Send application/json.")
        elif not re.fullmatch("[0-9]{1,9}", length) or int(length) > _LARGEST_BODY:
            self._refuse(HTTPStatus.BAD_REQUEST, f"Send at most {_LARGEST_BODY} bytes.")
        else:
            try:
                self.server.steer(self.rfile.read(int(length)))
                self._answer(b"{}")
            except InputError as error:
                # The page shows this. As an HTTP error it would be a fault in its console too.
                self._answer(msgspec.json.encode({"refused": str(error)}))

    def _admitted(self) -> str | None:
        """Return the name that is asked for. Refuse a request from another site, or a stranger."""
        path, host = self.path.partition("?")[0][1:], self.headers.get("Host", "")
        if token := self.server.token:
            given, slash, path = path.partition("/")
            known = bool(slash) and secrets.compare_digest(given.encode(), token.encode())
        else:  # another site can give its own name our address, but cannot take a name of ours
            known = Address(re.sub(r":\d+$", "", host).strip("[]"), 0).local
        linked = self.command == "GET" and not path
        ours = self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or linked
        if known and ours and self.headers.get("Origin") in (None, f"http://{host}"):
            return path
        self._refuse(HTTPStatus.FORBIDDEN, "Open the address that lossyloop printed.")
        return None

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self.close_connection = True
        self._answer(reason.encode(), "text/plain", status)

    def _answer(self, body: bytes, kind: str = "application/json", status: int = 200) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
