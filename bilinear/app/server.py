"""The local server. It answers only to its own address, and to whoever has its token."""

import io
import logging
import secrets
import sys
from typing import IO, Any

import flask
import waitress

from bilinear.app.editing import DroppedFile, Session
from bilinear.app.workspace import MOST_BYTES, TOO_LARGE
from bilinear.base.errors import InputError
from bilinear.base.findings import finding, spelled
from bilinear.base.options import as_label

_HOST = "127.0.0.1"
_MOST_REQUEST = MOST_BYTES + 10_000_000
"""Bytes: the files, and the form around them."""
_MOST_FIELDS = 50_000
"""Of one request. Flask's own limit would refuse a drop of a thousand files."""
_NOT_FIELDS = ("action", "seen", "modified")
_BEHIND = "The job was changed in another tab. This page now shows it as it stands."
_OUT_OF_MEMORY = "The computer ran out of memory, and nothing was changed. Give fewer files."


class _InMemory(flask.Request):
    """A request whose uploads never go to a temporary file."""

    def _get_file_stream(self, *_: Any, **__: Any) -> IO[bytes]:
        return io.BytesIO()


def listening(port: int) -> tuple[Any, str]:
    """Return a server to `run`, and its address. Port 0 takes a free one."""
    app, token = flask.Flask(__name__, static_folder=None), secrets.token_urlsafe(24)
    # Sketches that wait their turn are no fault.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server = waitress.create_server(
            app,
            host=_HOST,
            port=port,
            max_request_body_size=_MOST_REQUEST,
            channel_timeout=3600,
            # Beyond these, a request or a response would go to a temporary file.
            inbuf_overflow=sys.maxsize,
            outbuf_overflow=sys.maxsize,
        )
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Choose another.", id="page.port_in_use"
        ) from None
    host = f"{_HOST}:{server.effective_port}"
    add_routes(app, host, token)
    return server, f"http://{host}/?token={token}"


def add_routes(app: flask.Flask, host: str, token: str) -> None:
    """Make `app` serve a new session, to requests that name this host and have this token."""
    app.config.update(MAX_FORM_PARTS=_MOST_FIELDS, MAX_FORM_MEMORY_SIZE=10_000_000)
    nonce, session = secrets.token_urlsafe(16), Session()
    app.request_class = _InMemory

    @app.before_request
    def guard() -> flask.Response | None:
        """Refuse a request that lacks the token, or that names another host."""
        # Another site's page can send a browser here, but only under that site's own name.
        # A browser leaves the port out of that name if it is HTTP's own.
        is_ours = flask.request.headers.get("Host") in (host, host.removesuffix(":80"))
        given = flask.request.args.get("token", "")
        if is_ours and secrets.compare_digest(given.encode(), token.encode()):
            return None
        return _plain("Open the address that 'bilinear app' printed, with its token.", 403)

    @app.after_request
    def restrict(response: flask.Response) -> flask.Response:
        """Keep the browser from loading anything else, and from storing or framing the page."""
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
            "img-src 'self' data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
        )
        response.headers["Referrer-Policy"] = "no-referrer"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def is_behind() -> bool:
        """Return whether another tab has changed the job since this one was shown."""
        return flask.request.values.get("seen", str(session.revision)) != str(session.revision)

    @app.route("/", methods=["GET", "POST"])
    def page() -> str:
        request, notices = flask.request, []
        with session.lock:
            if was_behind := is_behind():
                notices.append(finding(_BEHIND, id="page.other_tab"))
            if request.method == "POST":
                fields = {k: text for k, text in request.form.items() if k not in _NOT_FIELDS}
                notices += session.apply(fields, _dropped_files(), request.form.get("action", ""))
            return session.page.html(
                notices=notices,
                token=token,
                nonce=nonce,
                revision=session.revision,
                was_behind=was_behind,
                other_jobs=session.other_jobs,
                offered=session.offered,
            )

    @app.get("/sketch/<key>")
    def sketch(key: str) -> flask.Response:
        with session.lock:
            draw = session.page.job.sketches.get(key) or flask.abort(404)
            return flask.Response(draw(), mimetype="image/svg+xml")

    @app.get("/fold/<key>")
    def fold(key: str) -> str | flask.Response:
        with session.lock:
            if is_behind() or key not in session.page.job.folds:
                return _plain(_BEHIND, 409)
            return session.page.fold(key, flask.request.args.get("page", 0, int))

    @app.get("/download")
    def download() -> flask.Response:
        name = flask.request.args.get("name", "")
        with session.lock:
            if is_behind():
                return _plain(_BEHIND, 409)
            if (offered := session.page.downloads.get(name)) is None:
                return _plain(
                    "That file cannot be made until the marked fields are put right.", 404
                )
            data = session.page.within(offered.contents)
        return flask.send_file(io.BytesIO(data), as_attachment=True, download_name=name)

    app.register_error_handler(
        InputError, lambda error: _plain(spelled(error.finding, as_label), 400)
    )
    app.register_error_handler(MemoryError, lambda _: _plain(_OUT_OF_MEMORY, 507))
    app.register_error_handler(500, lambda _: _plain("That failed; the terminal says why.", 500))
    app.register_error_handler(413, lambda _: _plain(TOO_LARGE, 413))


def _dropped_files() -> dict[str, list[DroppedFile]]:
    """Return the request's files, by the place that they were dropped on."""
    dates = iter(flask.request.form.getlist("modified"))
    return {
        place: [DroppedFile(file.filename or "", file.read(), next(dates, "")) for file in files]
        for place, files in flask.request.files.lists()
    }


def _plain(text: str, status: int) -> flask.Response:
    return flask.Response(text, status, mimetype="text/plain")
