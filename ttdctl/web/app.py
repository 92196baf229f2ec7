"""The routes. They are the page's own, and no interface for other programs."""

import mimetypes
from typing import Any

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException

from ttdctl.errors import TtdError
from ttdctl.web.description import describe
from ttdctl.web.folder import report_of
from ttdctl.web.forms import Form, SavedFile, Switch, TypedNumber, read_form
from ttdctl.web.guard import guard
from ttdctl.web.session import Session
from ttdctl.web.worker import BusyError, Job

Data = dict[str, Any]

# Most writes end within this time, so the Live switch need not poll for their result.
_PATIENCE_S = 0.1


def create_app(session: Session, token: str) -> Flask:
    # The Windows registry may call these plain text, which a browser refuses to run.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Flask(__name__)
    guard(app, token)
    description = describe(session.bench)

    def form() -> Form:
        return read_form(Form, request.get_data())

    def state_after(job: Job) -> Data:
        job.ended.wait(_PATIENCE_S)
        return session.state()

    def switch() -> Data:
        return state_after(session.use_calibration(on=read_form(Switch, request.get_data()).on))

    def resume() -> Data:
        return state_after(session.resume(read_form(SavedFile, request.get_data()).file))

    def stop() -> Data:
        session.worker.stop()
        return session.state()

    app.get("/", endpoint="page")(lambda: app.send_static_file("index.html"))
    app.get("/report/<name>", endpoint="report")(lambda name: report_of(session.reportable(name)))
    for method, name, view in (
        ("GET", "bench", lambda: description),
        ("GET", "state", session.state),
        ("GET", "overlay", session.overlay),
        ("POST", "number", lambda: {"value": read_form(TypedNumber, request.get_data()).value()}),
        ("POST", "preview", lambda: session.preview(form())),
        ("POST", "apply", lambda: state_after(session.apply(form()))),
        ("POST", "measure", lambda: state_after(session.measure(form()))),
        ("POST", "calibrate", lambda: state_after(session.calibrate(form()))),
        ("POST", "tune", lambda: state_after(session.tune(form()))),
        ("POST", "link", lambda: state_after(session.link(form()))),
        ("POST", "track", lambda: state_after(session.track(form()))),
        ("POST", "fair-edges", lambda: {"edges_hz": session.fair_edges_hz(form().beam)}),
        ("POST", "resume", resume),
        ("POST", "at-zero", lambda: state_after(session.confirm_at_zero())),
        ("POST", "use-calibration", switch),
        ("POST", "stop", stop),
    ):
        app.add_url_rule(f"/api/{name}", name, view, methods=[method])
    app.register_error_handler(TtdError, _refusal)
    app.register_error_handler(HTTPException, _http_error)
    return app


def _refusal(error: TtdError) -> Response:
    return Response(str(error), 409 if isinstance(error, BusyError) else 400, mimetype="text/plain")


def _http_error(error: HTTPException) -> Response:
    return Response(error.description, error.code, mimetype="text/plain")
