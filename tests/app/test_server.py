"""What the server refuses, and what it can reach."""

import html
import io
import re
import shlex
import socket
from pathlib import Path

import flask
import pytest

from bilinear.app import job
from bilinear.app.server import add_routes, listening
from tests.support import EXAMPLE, NBS, write

HOST = "127.0.0.1:8123"
HOME = f"http://{HOST}/?token=secret"
CERTIFICATE = b"frequency_hz,r,x,u_r,u_x\n1e3,100.003,0,0.001,0.001\n1e6,100.003,0,0.001,0.001\n"
THREE = [(name, (EXAMPLE / name).read_bytes()) for name in ("short.csv", "open.csv", "r100.csv")]


@pytest.fixture
def client():
    app = flask.Flask("test")
    app.testing = True
    add_routes(app, HOST, "secret")
    return app.test_client()


def post(client, **fields):
    """A list is of files, each as its name and its bytes. Gives the page without its script."""
    data = {
        key: [(io.BytesIO(data), name) for name, data in value]
        if isinstance(value, list)
        else value
        for key, value in fields.items()
    }
    return client.post(HOME, data=data).text.partition("<script")[0]


def errors(page):
    return {
        key: html.unescape(text) for key, text in re.findall(r'id="error-(.*?)">(.*?)</p>', page)
    }


def download(client, name):
    return client.get(f"http://{HOST}/download", query_string={"token": "secret", "name": name})


@pytest.mark.parametrize("path", ["", "sketch/0", "download"])
@pytest.mark.parametrize(
    ("host", "query"), [(HOST, ""), (HOST, "?token=é"), ("example.test:8123", "?token=secret")]
)
def test_it_wants_its_token_and_its_own_host(client, path, host, query):
    assert client.get(f"http://{host}/{path}{query}").status_code == 403
    assert client.post(f"http://{host}/{query}", data={"action": "example"}).status_code == 403
    assert "Load the example" in client.get(HOME).text


def test_it_listens_on_this_computer_alone(run):
    server, address = listening(0)
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
    server.close()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run("app", "--no-browser", "--listen", taken.getsockname()[1])
    assert (outcome.status, "cannot be used" in outcome.words) == (2, True)


def test_the_size_limit_loses_nothing(client, monkeypatch):
    monkeypatch.setattr(job, "MOST_BYTES", 2 * len(THREE[0][1]))
    page = post(client, standards=[THREE[0], ("large.csv", b"1" * job.MOST_BYTES)])
    assert "above the limit" in errors(page)["standards"]
    assert "Standard in short.csv" in page


@pytest.mark.parametrize("path", ["certificate.csv", "../{folder}/certificate.csv", "{whole}"])
def test_a_kit_finds_an_uploaded_certificate_and_not_one_on_the_disk(client, tmp_path, path):
    on_disk = write("certificate.csv", CERTIFICATE.decode())
    kit = f"[R100]\nfile = '{path.format(folder=tmp_path.name, whole=on_disk.resolve())}'\n"
    page = post(client, standards=THREE, kit=[("kit.toml", kit.encode())], action="calibrate")
    assert "was not uploaded" in errors(page)["kit"]
    page = post(client, kit=[("certificate.csv", CERTIFICATE)])
    assert (errors(page), 'class="verdict' in page) == ({}, True)


def test_a_certificate_is_never_another_file_of_its_name(client):
    kit = b"[R100]\nfile = 'r100.csv'\n"
    page = post(
        client,
        standards=THREE,
        kit=[("kit.toml", kit), ("r100.csv", CERTIFICATE)],
        action="calibrate",
    )
    assert "R100=r100 (2).csv" in page
    assert "100.003" in download(client, "cal.json").text
    two = b"[R100]\nfile = 'a/r100.csv'\n[R10]\nfile = 'b/r100.csv'\n"
    assert "have one name" in errors(post(client, kit=[("kit.toml", two)]))["kit"]


def test_no_result_outlives_its_inputs(client):
    post(client, action="example")
    assert download(client, "results.csv").status_code == 200
    page = post(client, linearity="much")
    assert errors(page).keys() == {"linearity", "fit"}
    assert "Corrected values" not in page
    assert download(client, "results.csv").status_code == 404
    assert errors(post(client, linearity="", limits="r=1..2")).keys() == {"limits", "correct"}
    assert download(client, "../kit.toml").status_code == 404


def test_a_failed_fit_is_repeated_beside_the_results(client):
    post(client, action="example")
    page = post(client, linearity="0", noise="rel=1ppm,short=1uohm,open=1pS")
    assert "Do not rely" in page.partition('id="results"')[2]


def test_a_typed_uncertainty_needs_its_k_and_a_name_its_value(client):
    page = post(client, standards=THREE, action="calibrate")
    assert "Say which standard" in errors(page)["name-2"]
    page = post(client, **{"name-2": "R100"})
    key = re.findall(r'name="k-(\w+)"', page)[2]
    assert "Type the value of 'R100'" in errors(page)[f"certificate-{key}"]
    page = post(client, **{f"value0-{key}": "100", f"u0-{key}": "20 ppm"})
    assert "certificate's k" in errors(page)[f"certificate-{key}"]


def test_a_standards_table_and_awkward_names(client, run):
    files = {"-table 'a'.csv": NBS / "standards.csv", "results.csv": NBS / "readings.csv"}
    uploads = [(name, path.read_bytes()) for name, path in files.items()]
    page = post(client, standards=uploads[:1], devices=uploads[1:], action="calibrate")
    for name, data in uploads:
        Path(name).write_bytes(data)
    commands = html.unescape(re.search(r'id="commands".*?>(.*?)</pre>', page, re.S)[1])
    for line in commands.splitlines()[:3]:
        assert run(*shlex.split(line)[1:]).status == 0
    assert Path("results (2).csv").read_bytes() == download(client, "results (2).csv").data


def test_a_file_that_breaks_the_page_is_not_kept(client, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    post(client, standards=THREE[:1])
    with monkeypatch.context() as patched, pytest.raises(MemoryError):
        patched.setattr("bilinear.app.cards.read_readings", fail)
        post(client, standards=THREE[1:2])
    page = post(client)
    assert ("Standard in short.csv" in page, "Standard in open.csv" in page) == (True, False)
