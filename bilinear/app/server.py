"""The local server. It answers only to its own address, and to whoever has its token."""

import io
import logging
import secrets
import threading
from typing import Any

import flask
import waitress

from bilinear.app.job import MOST_BYTES, ROLES, TOO_LARGE, Job
from bilinear.app.page import Page
from bilinear.errors import InputError

_HOST = "127.0.0.1"
_MOST_REQUEST = MOST_BYTES + 10_000_000
"""Bytes: the files, and the form around them."""
_MOST_FIELDS = 50_000


def listening(port: int) -> tuple[Any, str]:
    """A server to `run`, and its address. Port 0 takes a free one."""
    app, token = flask.Flask(__name__, static_folder=None), secrets.token_urlsafe(24)
    # Sketches that wait their turn are no fault.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server = waitress.create_server(
            app, host=_HOST, port=port, max_request_body_size=_MOST_REQUEST, channel_timeout=3600
        )
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Choose another."
        ) from None
    host = f"{_HOST}:{server.effective_port}"
    add_routes(app, host, token)
    return server, f"http://{host}/?token={token}"


def add_routes(app: flask.Flask, host: str, token: str) -> None:
    app.config.update(MAX_FORM_PARTS=_MOST_FIELDS, MAX_FORM_MEMORY_SIZE=10_000_000)
    nonce, session = secrets.token_urlsafe(16), _Session()

    @app.before_request
    def guard() -> flask.Response | None:
        # Another site's page can send a browser here, but only under that site's own name.
        is_ours = flask.request.headers.get("Host") == host
        given = flask.request.args.get("token", "")
        if is_ours and secrets.compare_digest(given.encode(), token.encode()):
            return None
        return _plain("Open the address that 'bilinear app' printed, with its token.", 403)

    @app.after_request
    def restrict(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
            "img-src 'self' data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'"
        )
        response.headers["Referrer-Policy"] = "no-referrer"
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.route("/", methods=["GET", "POST"])
    def page() -> str:
        with session.lock:
            if flask.request.method == "POST":
                session.apply(flask.request)
            return session.page.html(token, nonce)

    @app.get("/sketch/<int:number>")
    def sketch(number: int) -> flask.Response:
        with session.lock:
            picture = session.page.sketch(number) or flask.abort(404)
        return flask.Response(picture, mimetype="image/svg+xml")

    @app.get("/download")
    def download() -> flask.Response:
        name = flask.request.args.get("name", "")
        with session.lock:
            if (data := session.page.download(name)) is None:
                return _plain("That file is of an earlier state of the job. Choose it again.", 404)
        return flask.send_file(io.BytesIO(data), as_attachment=True, download_name=name)

    app.register_error_handler(InputError, lambda error: _plain(str(error), 400))
    app.register_error_handler(500, lambda _: _plain("That failed; the terminal says why.", 500))
    app.register_error_handler(413, lambda _: _plain(TOO_LARGE, 413))


def _plain(text: str, status: int) -> flask.Response:
    return flask.Response(text, status, mimetype="text/plain")


class _Session:
    """The one job. Matplotlib is not safe in threads, so requests take turns."""

    def __init__(self) -> None:
        self.lock, self._job = threading.Lock(), Job()
        self.page = Page(self._job, {})

    def apply(self, request: flask.Request) -> None:
        job, errors, before = self._job, {}, list(self._job.uploads)
        job.fields |= {name: values[-1] for name, values in request.form.lists()}
        action, _, subject = job.fields.pop("action", "").partition(":")
        for role in ROLES:
            for file in filter(None, request.files.getlist(role)):
                try:
                    job.add(role, file.filename or "", file.read())
                except InputError as error:
                    errors[role] = str(error)
        if action == "example":
            job.load_example()
        elif action == "clear":
            job.clear()
        elif action == "remove":
            job.remove(subject)
        job.is_asked_to_fit |= action == "calibrate"
        try:
            self.page = Page(job, errors)
        except Exception:
            job.uploads = before  # the page that is shown could not remove such a file
            raise
