"""Who may use the page. Any site open in a browser can send requests to a loopback port."""

import re
import secrets

from flask import Flask, Response, abort, request

TOKEN_HEADER = "X-Ttdctl-Token"
MAX_REQUEST_BYTES = 16_384  # the largest form is under 1 kB

# The name is what defeats DNS rebinding. Any port may stand here, as an SSH tunnel changes it.
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
# A report is one file, with its style and pictures inside and no script.
_REPORT_POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask, token: str) -> None:
    """Check every request to `app`, and add the policy headers to every reply."""
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES

    @app.before_request
    def check() -> None:
        host = request.headers.get("Host", "")
        if not _LOOPBACK_HOST.fullmatch(host):
            abort(403, "This page answers only as 127.0.0.1 or localhost. Use the printed URL.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This request comes from another site. Use the printed URL.")
        if request.endpoint == "static":  # the package's own files, which say nothing of a bench
            return
        # Not a cookie: a browser would hand that to every other port of this machine.
        is_page = request.endpoint in ("page", "report")
        given = request.args.get("token") if is_page else request.headers.get(TOKEN_HEADER)
        if not secrets.compare_digest((given or "").encode(), token.encode()):
            abort(403, "The token is missing or wrong. Open the whole URL that ttdctl ui printed.")

    @app.after_request
    def add_policy(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.endpoint == "report":
            response.headers["Content-Security-Policy"] = _REPORT_POLICY
        return response
