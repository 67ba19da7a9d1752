"""Requests that go together are all at the server at once, each on a connection of its own."""

import socket
import threading

import pytest
import requests
from support.raw_server import OK, reply


class _Signing(requests.Session):
    def request(self, method, url, headers, **keywords):
        return super().request(method, url, headers={**headers, "X-Url": url}, **keywords)


def _session(kind):
    session = _Signing() if kind == "subclass" else requests.Session()
    if kind == "auth":
        session.auth = ("ann", "pw")
    if kind == "adapter":
        for scheme in ("http://", "https://"):
            session.mount(scheme, requests.adapters.HTTPAdapter(max_retries=1))
    return session


@pytest.mark.parametrize("kind", ["plain", "auth", "subclass", "adapter"])
def test_they_overlap_and_each_gets_its_own_answer(server, caller, kind):
    all_here = threading.Barrier(3)

    def answer(request, peer):
        all_here.wait(5)
        return reply(200, request.target.encode() + request.body)

    server.answer = answer
    client = caller(server.url, _session(kind))
    batch = [client.request("echo", b"1"), client.request("echo", b"2"), client.request("a")]
    deliveries = client.send_together(*batch)
    assert [each.response.content for each in deliveries] == [b"/echo1", b"/echo2", b"/a"]
    assert max(each.start for each in deliveries) < min(each.end for each in deliveries)
    assert server.connections == 3
    if kind == "subclass":
        assert [dict(each.session_headers)["X-Url"] for each in batch] == [each.url for each in batch]


def test_each_request_leads_in_its_turn(server, caller):
    client = caller(server.url)
    batches = [client.send_together(client.request("a"), client.request("b")) for _ in range(4)]
    assert [first.start < second.start for first, second in batches] == [True, False, True, False]


def test_no_request_is_whole_until_all_are_nearly_so(caller):
    """The server leaves a large request unread, so the small one has to wait for it."""
    seen = []

    def serve():
        connections = [listener.accept()[0] for _ in range(2)]
        small, large = sorted(connections, key=lambda each: each.recv(3, socket.MSG_PEEK))
        seen.append(small.recv(1000))
        with large.makefile("rb") as stream:
            while stream.readline().strip():
                pass
            stream.read(len(body))
        seen.append(small.recv(1000))
        for each in connections:
            with each:
                each.sendall(OK)

    body = bytes(20_000_000)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        client = caller(f"http://127.0.0.1:{listener.getsockname()[1]}")
        deliveries = client.send_together(client.request("a"), client.request("echo", body))
    assert [each.response.status for each in deliveries] == [200, 200]
    assert (seen[0][-3:], seen[1]) == (b"\r\n\r", b"\n")


def test_one_may_fail_and_leave_the_other_its_answer_and_cookie(server, caller):
    server.answer = lambda request, peer: (
        peer.hang_up() if request.target == "/a" else reply(200, b"", "Set-Cookie: n=1")
    )
    client = caller(server.url)
    first, second = client.send_together(client.request("a"), client.request("b"))
    assert (first.failure.cause, second.response.status) == ("closed", 200)
    assert ("Cookie", "n=1") in client.request("c").headers


def test_an_error_of_the_session_is_raised_and_holds_no_one_up(api, caller):
    session = requests.Session()
    session.auth = lambda request: request if request.url.endswith("/a") else 1 / 0
    client = caller(api.url, session)
    with pytest.raises(ZeroDivisionError):
        client.send_together(client.request("a"), client.request("b"))
    assert api.lines == ["GET /a"]
