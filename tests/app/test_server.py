"""What the server refuses, and what it can reach."""

import gc
import re
import socket
import weakref
from pathlib import Path

import pytest

import bilinear as bl
from bilinear.app import workspace
from bilinear.app.server import listening
from tests.app.client import HOME, HOST, LOGO, Client, contents, ideal, zipped
from tests.support import EXAMPLE, write

CERTIFICATE = b"frequency_hz,r,x,u_r,u_x\n1e3,100.003,0,0.001,0.001\n1e6,100.003,0,0.001,0.001\n"
THREE = [(name, (EXAMPLE / name).read_bytes()) for name in ("short.csv", "open.csv", "r100.csv")]


@pytest.fixture
def client():
    return Client()


@pytest.mark.parametrize("path", ["", "sketch/0", "fold/device-0", "download"])
@pytest.mark.parametrize(
    ("host", "query"),
    [
        (HOST, ""),
        (HOST, "?token=é"),
        ("example.test:8123", "?token=secret"),
        ("127.0.0.1", "?token=secret"),
    ],
)
def test_it_wants_its_token_and_its_own_host(client, path, host, query):
    assert client.http.get(f"http://{host}/{path}{query}").status_code == 403
    assert client.http.post(f"http://{host}/{query}", data={"action": "example"}).status_code == 403
    assert not client.post().files


def test_on_port_80_the_host_comes_without_its_port():
    http = Client(purpose="", host="127.0.0.1:80").http
    statuses = [
        http.get("/?token=secret", headers={"Host": host}).status_code
        for host in ("127.0.0.1", "127.0.0.1:80", "example.test")
    ]
    assert statuses == [200, 200, 403]


def test_it_listens_on_this_computer_alone(run):
    server, address = listening(0)
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
    server.close()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run("app", "--no-browser", "--listen", port := taken.getsockname()[1])
    assert (outcome.status, str(port) in outcome.words) == (2, True)


def test_the_page_loads_nothing_from_elsewhere(client):
    policy = client.http.get(HOME).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; script-src 'nonce-")


def test_the_size_limit_loses_nothing(client, monkeypatch):
    monkeypatch.setattr(workspace, "MOST_BYTES", 2 * len(THREE[0][1]))
    page = client.post(standards=[THREE[0], ("large.csv", b"1" * workspace.MOST_BYTES)])
    assert ("page.too_large" in page.findings, page.files) == (True, ["short.csv"])


@pytest.mark.parametrize("path", ["certificate.csv", "../{folder}/certificate.csv", "{whole}"])
def test_a_kit_finds_an_uploaded_certificate_and_not_one_on_the_disk(client, tmp_path, path):
    on_disk = write("certificate.csv", CERTIFICATE.decode())
    kit = f"[R100]\nfile = '{path.format(folder=tmp_path.name, whole=on_disk.resolve())}'\n"
    page = client.post(standards=THREE, kit=[("kit.toml", kit.encode())], action="ask")
    assert list(page.errors) == ["kit"]
    page = client.post(kit=[("certificate.csv", CERTIFICATE)])
    assert (page.errors, "cal.json" in page.downloads) == ({}, True)


def test_a_certificate_is_never_another_file_of_its_name(client, run):
    kit = b"[R100]\nfile = 'tables/r100.csv'\n"
    client.post(standards=THREE, kit=[("kit.toml", kit), ("r100.csv", CERTIFICATE)], action="ask")
    assert "100.003" in client.download("cal.json").text
    assert contents(client.kept())["kit/tables/r100.csv"] == CERTIFICATE
    two = b"[R100]\nfile = 'a/r100.csv'\n[R10]\nfile = 'b/r100.csv'\n"
    assert "a/r100.csv" in client.post(kit=[("kit.toml", two)]).by_id("error-kit").text


@pytest.mark.parametrize("path", ["../../r100.csv", "../standards/r100.csv"])
def test_a_kit_that_looks_outside_its_folder_is_kept_but_not_run(client, run, path):
    kit = ("kit.toml", f"[R100]\nfile = '{path}'\n".encode())
    client.post(standards=THREE, kit=[kit, ("r100.csv", CERTIFICATE)], action="ask")
    assert contents(client.kept())["standards/r100.csv"] == THREE[2][1]
    outcome = run("run", client.unpacked())
    assert (outcome.status, path in outcome.words) == (2, True)
    assert "cal.json" in Client().post(any=client.kept()).downloads


def test_an_archive_is_bounded_and_stays_off_the_disk(client, monkeypatch, tmp_path):
    job = b'[circuit]\nfiles = ["../part.csv"]\n'
    client.post(any=zipped({"job.toml": job, "../part.csv": ideal()[2][1]}))
    assert "devices/part.csv" in contents(client.kept())
    assert not list(tmp_path.iterdir())
    whole = zipped({"job.toml": job, "../part.csv": b"1" * 20_000})
    damaged = whole[0][1][:45] + b"x" + whole[0][1][46:]
    assert "page.damaged_archive" in client.post(any=[("job.zip", damaged)]).findings
    monkeypatch.setattr(workspace, "MOST_BYTES", 10_000)
    assert "page.too_large" in client.post(any=whole).findings


def test_a_large_upload_stays_in_memory(client, monkeypatch):
    monkeypatch.setattr("werkzeug.formparser.SpooledTemporaryFile", None)
    assert client.post(devices=[("big.txt", b"\0" * 600_000)]).files == ["big.txt"]
    server = listening(0)[0]
    assert min(server.adj.inbuf_overflow, server.adj.outbuf_overflow) > workspace.MOST_BYTES
    server.close()


def test_no_download_needs_a_temporary_folder(client, monkeypatch, blank_pictures):
    names = client.post(action="example").downloads
    monkeypatch.setattr("tempfile.tempdir", "no such folder")
    assert [client.download(name).status_code for name in names] == [200] * 12
    assert not list(Path().iterdir())


def test_nothing_of_a_download_is_kept(client, monkeypatch):
    made, budget = [], bl.Calibration.budget

    def watched(*given, **options):
        found = budget(*given, **options)
        made.append(weakref.ref(found[0]))
        return found

    client.post(action="example")
    monkeypatch.setattr(bl.Calibration, "budget", watched)
    assert client.download("budgets.csv").status_code == 200
    gc.collect()
    assert [one() for one in made] == [None]


@pytest.mark.parametrize("way", ["field", "head", "job"])
def test_a_logo_is_never_read_from_the_disk(client, blank_pictures, way):
    path = write("logo.svg", LOGO[1].decode()).resolve()
    head = f"customer = 'C'\nlogo = '{path}'".encode()
    job = b'[report]\nfiles = ["a.csv"]\nabout = "a.toml"\noutput = "r.html"'
    client.post(action="purpose:component")
    if way == "job":
        page = client.post(any=zipped({"job.toml": job, "a.toml": head, "a.csv": ideal()[2][1]}))
        assert "page.no_place" in page.findings
    elif way == "head":
        assert "page.logo_missing" in client.post(devices=[("a.toml", head), ideal()[2]]).findings
    else:
        client.post({"about-logo": str(path), "about-Logo": str(path)}, devices=ideal()[2:])
    report = client.download("report.html")
    assert (report.status_code, 'class="logo"' in report.text) == (200, False)


def test_running_out_of_memory_is_said_and_changes_nothing(client, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    client.post(standards=THREE[:1])
    with monkeypatch.context() as patched:
        patched.setattr("bilinear.app.cards.read_readings", fail)
        assert client.http.post(HOME, data={"action": "example"}).status_code == 507
    assert client.post().files == ["short.csv"]
