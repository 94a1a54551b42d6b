"""Serve a page to whoever on this machine has its token, and to nobody else."""

import os
import secrets
import socket
import warnings
from collections.abc import Callable
from urllib.parse import urlsplit

import uvicorn
from solara import Element
from solara.server import settings
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from multiplex_abm.ui import uploads

LOOPBACK = "127.0.0.1"
_OWN_NAMES = (LOOPBACK, "localhost")

Page: Element | None = None  # Solara takes its app by the name of a module


def listen(port: int) -> socket.socket:
    """Return a socket on loopback. Port 0 stands for any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise OSError(
            f"cannot listen on port {port}: {reason}; choose another with --port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each frame waits 40 ms
    return listener


def serve(page: Element, listener: socket.socket, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. ``on_ready`` is given the page's address, with its token."""
    global Page
    Page = page
    os.environ["SOLARA_APP"] = __name__
    settings.main.mode = "production"
    settings.theme.loader = "plain"
    warnings.filterwarnings("ignore", "Cookies with samesite")  # it concerns pages in frames
    from solara.server.starlette import app

    port, token = listener.getsockname()[1], secrets.token_hex(24)
    guarded = _guarded(app, port, token)
    # Compressing frames for a browser on the same machine would only cost time.
    config = uvicorn.Config(guarded, log_level="error", ws_per_message_deflate=False)
    on_ready(f"http://{LOOPBACK}:{port}/?token={token}")  # early requests wait in the queue
    uvicorn.Server(config).run(sockets=[listener])


def _guarded(app: ASGIApp, port: int, token: str) -> ASGIApp:
    """Refuse other accounts, which lack the token, and other sites' pages, which a browser would
    let open a websocket to loopback. The page's own requests carry the token in a cookie."""
    cookie = f"multiplex-abm-{port}"  # a browser shares one host's cookies among its ports

    def is_token(text: str) -> bool:
        return secrets.compare_digest(text.encode(), token.encode())

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_cookie(message: Message) -> None:
            if message["type"] == "http.response.start":
                header = f"{cookie}={token}; Path=/; HttpOnly; SameSite=Lax"
                MutableHeaders(scope=message).append("set-cookie", header)
            await send(message)

        async def refuse(reason: str) -> None:
            is_page = scope["type"] == "http"
            refusal = PlainTextResponse(reason, 403) if is_page else WebSocketClose()
            await refusal(scope, receive, send)

        if scope["type"] == "lifespan":
            await app(scope, receive, send)
            uploads.delete_all()  # a server that is terminated runs no exit handlers
            return
        request = HTTPConnection(scope)
        if not _is_own(request.headers):
            await refuse(f"Open this app at {LOOPBACK} or localhost.")
        elif is_token(request.cookies.get(cookie, "")):
            await app(scope, receive, send)
        elif is_token(request.query_params.get("token", "")):
            await app(scope, receive, send_with_cookie)
        else:
            await refuse(
                "First open the address that multiplex-abm ui printed, with its token, in this "
                "browser. Then this link will work too."
            )

    return guarded


def _is_own(headers: Headers) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    return host.partition(":")[0] in _OWN_NAMES and (not origin or urlsplit(origin).netloc == host)
