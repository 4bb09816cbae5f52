"""A user of the page without a browser, and small files for it."""

import contextlib
import csv
import io
import tempfile
import zipfile
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path

import flask

from bilinear.app.server import add_routes

HOST = "127.0.0.1:8123"
HOME = f"http://{HOST}/?token=secret"
LOGO = "logo.svg", b'<svg xmlns="http://www.w3.org/2000/svg"><path d="M0 0h90v40z"/></svg>'
_VOID = {"input", "meta", "link", "img", "br"}


@dataclass
class Element:
    tag: str
    attrs: dict
    children: list = field(default_factory=list)

    def __getitem__(self, name):
        return self.attrs.get(name)

    def all(self, tag=None, *, of_class=None):
        """Return the elements below this one that have the tag and the class."""
        found = []
        for child in (one for one in self.children if isinstance(one, Element)):
            if tag in (None, child.tag) and of_class in (None, *(child["class"] or "").split()):
                found.append(child)
            found += child.all(tag, of_class=of_class)
        return found

    def by_id(self, id):
        return next((one for one in self.all() if one["id"] == id), None)

    @property
    def text(self):
        parts = (one if isinstance(one, str) else one.text for one in self.children)
        return " ".join(" ".join(parts).split())

    @property
    def errors(self):
        """By the field or the stage, the id of its error."""
        errors = (one for one in self.all(of_class="error") if one["id"])
        return {one["id"].removeprefix("error-"): one["data-id"] for one in errors}

    @property
    def findings(self):
        return {one["data-id"] for one in self.all()} - {None, ""}

    @property
    def verdicts(self):
        """By the stage, the verdict in its box. A box that makes no comparison has none."""
        boxes = (one for one in self.all(of_class="verdict") if one["data-verdict"])
        return {one["id"].removeprefix("verdict-"): one["data-verdict"] for one in boxes}

    @property
    def files(self):
        return [one["data-file"] for one in self.all(of_class="card") if one["data-file"]]

    @property
    def downloads(self):
        return {one["download"] for one in self.all("a")} - {None}


class _Parser(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.open = [Element("", {})]
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.open[-1].children.append(element := Element(tag, dict(attrs)))
        if tag not in _VOID:
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


class Client:
    def __init__(self, purpose="correct", host=HOST):
        app = flask.Flask("test")
        app.testing = True
        add_routes(app, host, "secret")
        self.http = app.test_client()
        if purpose:
            self.post(action=f"purpose:{purpose}")

    def post(self, fields=(), **more):
        """Return the page. A value that is a list is of files, each as its name and its bytes."""
        data = {
            key: [(io.BytesIO(data), name) for name, data in value]
            if isinstance(value, list)
            else value
            for key, value in (dict(fields) | more).items()
        }
        (self.page,) = _Parser(self.http.post(HOME, data=data).text).open[0].all("main")
        return self.page

    def press(self, action):
        """Press the first button whose action starts so."""
        values = (one["value"] or "" for one in self.page.all("button"))
        return self.post(action=next(one for one in values if one.startswith(action)))

    def download(self, name):
        query = {"token": "secret", "name": name}
        return self.http.get(f"http://{HOST}/download", query_string=query)

    def rows(self, name="results.csv"):
        response = self.download(name)
        assert response.status_code == 200
        return list(csv.DictReader(io.StringIO(response.data.decode())))

    def kept(self):
        """Return job.zip, as a list of files to drop."""
        response = self.download("job.zip")
        assert response.status_code == 200
        return [("job.zip", response.data)]

    def unpacked(self, folder="job"):
        zipfile.ZipFile(io.BytesIO(self.kept()[0][1])).extractall(folder)
        return Path(folder, "job.toml")


def assert_runs_alike(client, run):
    """Assert that `bilinear run` of the page's job.zip gives the page's verdict and its files."""
    folder, page = Path(tempfile.mkdtemp(dir=".")), client.page
    with contextlib.chdir(client.unpacked(folder).parent):
        status = run("run", "job.toml").status
    outputs = {name for name in page.downloads if not name.endswith((".zip", ".toml"))}
    verdicts = set(page.verdicts.values())
    expected = 1 if "fail" in verdicts else 3 if "undecided" in verdicts else 0
    assert status == (expected if outputs else 2)
    for name in outputs:
        if not name.endswith(".xlsx"):  # A workbook holds the time at which it was written.
            assert (folder / name).read_bytes() == client.download(name).data, name


def touchstone(name, s21):
    """Return a two-port file with this S21 at two frequencies."""
    rows = "".join(f"{f} 0 0 {s21} 0 {s21} 0 0 0\n" for f in (1000, 2000))
    return name, f"# Hz S RI R 50\n{rows}".encode()


def table(name, *rows, heading="frequency_hz,r,x"):
    return name, "\n".join([heading, *rows, ""]).encode()


def ideal(heading="frequency_hz,r,x", at=(1000, 2000)):
    """Return a short, an open and a load, on a meter that reads true."""
    values = {"short": 0, "open": 1e15, "100ohm": 100}
    return [
        table(f"{n}.csv", *(f"{f},{z},0" for f in at), heading=heading) for n, z in values.items()
    ]


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return [("job.zip", buffer.getvalue())]


def contents(archive):
    with zipfile.ZipFile(io.BytesIO(archive[0][1])) as opened:
        return {name: opened.read(name) for name in opened.namelist()}
