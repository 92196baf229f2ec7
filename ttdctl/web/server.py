"""Serves a session on loopback, from a thread, so that Ctrl-C reaches the bench at once."""

import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from waitress import create_server, wasyncore

from ttdctl.errors import RequestError, argument
from ttdctl.web.app import create_app
from ttdctl.web.guard import MAX_REQUEST_BYTES
from ttdctl.web.session import Session

_LOOPBACK = "127.0.0.1"
# A page keeps at most one preview, overlay, poll and operation waiting, so Stop finds a thread
# even with several pages open.
_THREADS = 16
_CLOSE_CHECK_S = 0.1


@contextmanager
def serving(session: Session, *, port: int = 0) -> Iterator[str]:
    """Yield the page's URL. When the block ends, the session's operation has stopped."""
    token, closing = secrets.token_urlsafe(24), threading.Event()
    channels: dict[int, Any] = {}

    def serve() -> None:
        while not closing.is_set():
            wasyncore.loop(_CLOSE_CHECK_S, map=channels, count=1)

    with ExitStack() as held:
        listener = held.enter_context(_listen(port))
        server = create_server(
            create_app(session, token),
            map=channels,
            sockets=[listener],
            threads=_THREADS,
            ident="ttdctl",
            max_request_body_size=MAX_REQUEST_BYTES,
            max_request_header_size=4 * MAX_REQUEST_BYTES,  # other programs' cookies come along
        )
        held.callback(wasyncore.close_all, channels)
        held.callback(server.task_dispatcher.shutdown)
        thread = threading.Thread(target=serve, name="ttdctl-web", daemon=True)
        thread.start()
        held.callback(thread.join)
        held.callback(closing.set)
        held.callback(session.worker.close)
        yield f"http://{_LOOPBACK}:{listener.getsockname()[1]}/?token={token}"


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        reason = (error.strerror or str(error)).split(" (")[0]
        raise RequestError(
            f"Cannot listen on port {port}: {reason}. "
            f"Choose another, or leave out {argument('port')}."
        ) from None
