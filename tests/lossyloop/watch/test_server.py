import contextlib
import http.client
import socket
from urllib.parse import urlsplit

import pytest

from common.errors import InputError
from common.record.run_folder import RunFacts
from lossyloop.watch.history import History
from lossyloop.watch.server import MOST_CONNECTIONS, PageServer
from lossyloop.watch.view import View
from tests.helpers import MILD, design_file, until

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def view():
    design = design_file(MILD)
    return View(design, RunFacts(), History(design, 10, 1000), "")


@pytest.fixture
def server(view):
    changes = []
    with PageServer("127.0.0.1:0", view, {}, changes.append) as server:
        server.changes = changes
        yield server


def ask(server, path, headers=None, body=None):
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=30)
    with contextlib.closing(connection):
        connection.request("POST" if body else "GET", path, body, headers or {})
        return connection.getresponse()


def test_its_own_page_reads_and_steers(server):
    own = {"Origin": server.url[:-1], "Sec-Fetch-Site": "same-origin"}
    assert ask(server, "/steps?span=5", own).status == 200
    assert (ask(server, "/change", own | JSON, b"{}").status, server.changes) == (200, [b"{}"])
    assert ask(server, "/about", {"Host": "localhost:9"}).status == 200
    page = ask(server, "/", {"Sec-Fetch-Site": "cross-site"})  # a link to it
    assert "frame-ancestors 'none'" in page.getheader("Content-Security-Policy")
    assert (page.status, page.getheader("Access-Control-Allow-Origin")) == (200, None)


@pytest.mark.parametrize(
    "other",
    [
        {"Host": "site.example"},
        {"Host": "127.0.0.1.site.example:80"},
        {"Origin": "http://site.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_another_site_does_neither(server, other):
    assert ask(server, "/steps?span=5", other).status == 403
    assert (ask(server, "/change", other | JSON, b"{}").status, server.changes) == (403, [])


def test_bad_requests_change_nothing(server):
    assert ask(server, "/change", {"Content-Type": "text/plain"}, b"{}").status == 415
    assert ask(server, "/change", JSON, b" " * 5000).status == 400
    assert ask(server, "/steps?span=-1").status == 400
    assert (ask(server, "/../server.py").status, server.changes) == (404, [])


def test_off_loopback_everything_needs_the_token(view):
    with PageServer("0.0.0.0:0", view, {}, None) as server:
        token = urlsplit(server.url).path
        assert len(token) > 20
        for path in ("/", "/about", "/steps", f"{token[:-2]}/about"):
            assert ask(server, path).status == 403
        assert ask(server, f"{token}about", {"Host": "rig.example"}).status == 200
        assert ask(server, f"{token}change", JSON, b"{}").status == 403  # it has no controls


def test_connections_are_bounded_and_come_free_again(server):
    def is_served():
        with contextlib.suppress(ConnectionError):
            return ask(server, "/about").status == 200

    with contextlib.ExitStack() as stack:
        for _ in range(MOST_CONNECTIONS):
            stack.enter_context(socket.create_connection(server.server_address))
        assert not is_served()
    until(is_served)


def test_a_port_in_use_is_named(server, view):
    with pytest.raises(InputError, match=r"--watch 127.*in use"):
        PageServer(urlsplit(server.url).netloc, view, {}, None)
