"""What the server refuses, and what it can reach."""

import ast
import html
import io
import re
import socket
import zipfile
from pathlib import Path

import flask
import pytest

import bilinear as bl
from bilinear.app import panels, workspace
from bilinear.app.remedies import pieces
from bilinear.app.server import add_routes, listening
from bilinear.base.findings import Text
from bilinear.base.options import OPTIONS, Setting
from tests.support import DATA, EXAMPLE, NBS, ROOT, column, read_csv, write

HOST = "127.0.0.1:8123"
HOME = f"http://{HOST}/?token=secret"
CERTIFICATE = b"frequency_hz,r,x,u_r,u_x\n1e3,100.003,0,0.001,0.001\n1e6,100.003,0,0.001,0.001\n"
THREE = [(name, (EXAMPLE / name).read_bytes()) for name in ("short.csv", "open.csv", "r100.csv")]


@pytest.fixture
def client():
    app = flask.Flask("test")
    app.testing = True
    add_routes(app, HOST, "secret")
    post(made := app.test_client(), action="purpose:correct")
    return made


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
    return {key: words(text) for key, text in re.findall(r'id="error-(.*?)">(.*?)</p>', page)}


def words(page):
    return " ".join(
        html.unescape(re.sub(r"<style.*</style>|<[^>]*>", "", page, flags=re.S)).split()
    )


def press(client, page, label):
    """The first button whose label starts so."""
    action = re.search(rf'<button[^>]* value="([^"]*)"[^>]*>{re.escape(label)}', page)[1]
    return post(client, action=html.unescape(action))


def table(name, *rows, heading="frequency_hz,r,x"):
    return name, "\n".join([heading, *rows, ""]).encode()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return [("job.zip", buffer.getvalue())]


def results(client):
    Path("results.csv").write_bytes(download(client, "results.csv").data)
    return read_csv(Path("results.csv"))


def unpacked(client):
    zipfile.ZipFile(io.BytesIO(download(client, "job.zip").data)).extractall("job")
    return Path("job/job.toml")


def ideal(heading="frequency_hz,r,x", at=(1000, 2000)):
    values = {"short": 0, "open": 1e15, "100ohm": 100}
    return [
        table(f"{n}.csv", *(f"{f},{z},0" for f in at), heading=heading) for n, z in values.items()
    ]


def download(client, name):
    return client.get(f"http://{HOST}/download", query_string={"token": "secret", "name": name})


@pytest.mark.parametrize("path", ["", "sketch/0", "fold/device-0", "download"])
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
    monkeypatch.setattr(workspace, "MOST_BYTES", 2 * len(THREE[0][1]))
    page = post(client, standards=[THREE[0], ("large.csv", b"1" * workspace.MOST_BYTES)])
    assert "above the limit" in words(page)
    assert "Standard in short.csv" in page


@pytest.mark.parametrize("path", ["certificate.csv", "../{folder}/certificate.csv", "{whole}"])
def test_a_kit_finds_an_uploaded_certificate_and_not_one_on_the_disk(client, tmp_path, path):
    on_disk = write("certificate.csv", CERTIFICATE.decode())
    kit = f"[R100]\nfile = '{path.format(folder=tmp_path.name, whole=on_disk.resolve())}'\n"
    page = post(client, standards=THREE, kit=[("kit.toml", kit.encode())], action="ask")
    assert "was not uploaded" in errors(page)["kit"]
    page = post(client, kit=[("certificate.csv", CERTIFICATE)])
    assert (errors(page), 'class="verdict' in page) == ({}, True)


def test_a_certificate_is_never_another_file_of_its_name(client, run):
    kit = b"[R100]\nfile = 'tables/r100.csv'\n"
    post(client, standards=THREE, kit=[("kit.toml", kit), ("r100.csv", CERTIFICATE)], action="ask")
    assert "100.003" in download(client, "cal.json").text
    assert unpacked(client).with_name("kit").joinpath("tables/r100.csv").read_bytes() == CERTIFICATE
    two = b"[R100]\nfile = 'a/r100.csv'\n[R10]\nfile = 'b/r100.csv'\n"
    assert "have one name" in errors(post(client, kit=[("kit.toml", two)]))["kit"]
    post(client, kit=[("kit.toml", b"[R100]\nfile = '../../r100.csv'\n")])
    assert "no place in the job's folder" in download(client, "job.zip").text


def test_no_result_outlives_its_inputs(client):
    post(client, action="example")
    assert download(client, "results.csv").status_code == 200
    page = post(client, **{"fit-linearity": "much"})
    assert errors(page).keys() == {"fit-linearity", "fit"}
    assert "Corrected values" not in page
    assert download(client, "results.csv").status_code == 404
    page = post(client, **{"fit-linearity": "", "devices-limits": "r=1..2"})
    assert errors(page).keys() == {"devices-limits", "correct"}
    assert download(client, "../kit.toml").status_code == 404
    page = post(
        client,
        **{
            "devices-limits": "",
            "fit-linearity": "0",
            "fit-noise": "rel=1ppm,short=1uohm,open=1pS",
        },
    )
    assert "Do not rely" in page.partition('id="results"')[2]


def test_the_page_loads_nothing_from_elsewhere(client):
    policy = client.get(HOME).headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'; script-src 'nonce-")


def test_a_typed_certificate_is_whole_and_is_fitted_as_it_now_stands(client):
    files = [*ideal()[:2], ("load.csv", ideal()[2][1])]
    page = post(client, standards=files, devices=[table("part.csv", "1000,50,0")], action="ask")
    assert "Set aside. Say which standard" in words(page)
    assert "Type r of 'R'" in errors(post(client, **{"file-2-name": "R"}))["certificate-R-value0"]
    page = post(client, **{"certificate-R-value0": "100", "certificate-R-u0": "20 ppm"})
    assert "certificate's k" in errors(page)["certificate-R-k"]
    for ohms in (100, 102):
        post(client, **{"certificate-R-k": "2", "certificate-R-value0": f"{ohms} ohm"})
        assert column(results(client), "r") == pytest.approx(ohms / 2)


def test_a_certificate_that_no_file_claims_is_offered(client):
    sweeps = [table(f"a{n}.csv", f"1000,10{n},0") for n in (0, 1)]
    post(client, standards=sweeps)
    page = post(
        client, **{"file-0-name": "R", "file-1-name": "R", "certificate-R-value0": "101 ohm"}
    )
    assert "R: 2 sweeps" in words(page)
    post(client, **{"file-0-name": "100ohm"})
    page = post(client, **{"file-1-name": "100ohm"})
    assert "A certificate was typed for 'R'" in words(page)
    assert "Taken as r = 101 Ω" in words(press(client, page, "Use it for 100ohm"))


def test_a_standards_table_and_awkward_names(client, run, blank_pictures):
    uploads = [("-a=[b]: 'c'.csv", (NBS / "standards.csv").read_bytes())]
    devices = [("../results.csv", (NBS / "readings.csv").read_bytes())]
    post(client, standards=uploads, devices=devices, action="ask")
    assert run("run", unpacked(client)).status == 0
    assert Path("job/results.csv").read_bytes() == download(client, "results.csv").data


def test_a_file_that_is_read_unaided_can_be_given_a_unit(client):
    page = post(client, standards=ideal("freq,r,x", (1, 2)), action="ask")
    assert "Unit of column 1" in press(client, page, "Pick its columns")
    page = post(client, **{"pick-0-1-unit": "kHz"})
    assert "frequencies do not match" in errors(page)["fit"]
    assert not errors(press(client, page, "Read the other files"))
    parts = [table(f"{n}.csv", f"{f},50,0", heading="freq,r,x") for n, f in (("a", 1), ("b", 2000))]
    page = post(client, devices=parts)
    assert "as the standards were" in words(page)
    assert "Set aside, and not used: b.csv" in words(page)
    post(client, **{"pick-4-1-unit": "Hz"})
    assert list(column(results(client), "frequency_hz")) == [1000, 2000]


def test_a_file_of_the_same_name_offers_to_replace_the_old_one(client):
    post(client, standards=ideal(), action="ask")
    post(client, devices=[table("part.csv", "1000,50,0")])
    page = post(client, devices=[table("part.csv", "1000,60,0")])
    assert len(results(client)) == 2
    press(client, page, "Replace the old one")
    assert column(results(client), "r") == pytest.approx([60])


def test_our_own_files_find_their_places(client):
    post(client, standards=ideal(), devices=[table("part.csv", "1000,50,0")], action="ask")
    own = {name: download(client, name).data for name in ("results.csv", "cal.json")}
    page = post(client, standards=[("50ohm.csv", own["results.csv"])], kit=[("c.pdf", b"%PDF-1.7")])
    assert "Set aside. These are corrected results" in words(page)
    assert ("is a document" in page, "certificate-100ohm-k" in page) == (True, True)
    page = post(client, devices=[("about.toml", b'customer = "Lab A"'), ("c.txt", own["cal.json"])])
    assert ("c.txt is a calibration" in page, 'value="Lab A"' in page) == (True, True)
    bl.fit(bl.Standards(1e3, [0, 1e15, 200], [0, 1e15, 100])).save("other.json")
    post(client, any=[("other.json", Path("other.json").read_bytes())])
    assert column(results(client), "r") == pytest.approx([100])


def test_the_remedies_can_be_followed(client):
    gappy = [*ideal()[:2], table("100ohm.csv", "1000,100,0", "2000,100,0", "3000,100,0")]
    page = post(client, standards=gappy, action="ask")
    assert 'href="#fit-band"' in page
    assert "fit" not in errors(press(client, page, "“Allow gaps”"))
    page = post(client, devices=[table("part.csv", "1500,50,0"), table("on.csv", "1000,50,0")])
    assert len(results(client)) == 1
    press(client, page, "“Interpolate”")
    assert len(results(client)) == 2
    post(client, action="example")
    page = post(client, **{"fit-exclude-R10": "yes"})
    assert 'exclude = ["R10"]' in words(page)


def test_each_option_that_advice_names_has_a_place():
    modules = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "bilinear").rglob("*.py")]
    texts = [str(n.value) for one in modules for n in ast.walk(one) if isinstance(n, ast.Constant)]
    named = set(re.findall(r"\[-?([a-z][a-z0-9-]*)[]=]", " ".join(texts))) & OPTIONS.keys()
    near = [panels.FIT, panels.DEVICES]
    lacking = {key for key in named if not next(pieces(Text(Setting(key)), near)).target}
    # A switch is a button. The others belong to outputs and commands that the page does not have.
    elsewhere = {"reference", "plots", "name", "monte-carlo", "standards", "pilot"}
    assert {key for key in lacking if OPTIONS[key].kind != "switch"} <= elsewhere
    assert len(named) > 20


def test_a_job_that_was_written_by_hand_is_restored(client):
    files = {f"lab/{path.name}": path.read_bytes() for path in (DATA / "laboratory").iterdir()}
    files["lab/job.toml"] += b'[budget]\nfiles = "dev*.csv"\n'
    page = post(client, standards=ideal(), devices=zipped(files))
    assert "leaves them out: [budget]." in words(page)
    assert column(results(client), "cp") == pytest.approx(470e-12, rel=1e-3)
    assert "Standard in 100ohm.csv" not in post(client, action="example")
    alone = post(client, any=[("job.toml", files["lab/job.toml"])])
    assert "It names sheet.csv, which is not with it" in words(alone)


def test_starting_again_can_be_undone(client):
    post(client, standards=ideal())
    page = post(client, action="clear")
    assert "100ohm.csv" not in page
    assert "100ohm.csv" in press(client, page, "Back to the job before")


def test_an_archive_is_bounded_and_stays_off_the_disk(client, monkeypatch, tmp_path):
    job = b'[circuit]\nfiles = ["../part.csv"]\n'
    page = post(client, any=zipped({"job.toml": job, "../part.csv": ideal()[2][1]}))
    assert "The job is restored" in page
    assert (
        "devices/part.csv"
        in zipfile.ZipFile(io.BytesIO(download(client, "job.zip").data)).namelist()
    )
    assert not list(tmp_path.iterdir())
    whole = zipped({"job.toml": job, "../part.csv": b"1" * 20_000})
    assert "is damaged" in post(
        client, any=[("job.zip", whole[0][1][:45] + b"x" + whole[0][1][46:])]
    )
    monkeypatch.setattr(workspace, "MOST_BYTES", 10_000)
    assert "Unpacked, it is too large" in post(client, any=whole)


def test_a_large_upload_stays_in_memory(client, monkeypatch):
    monkeypatch.setattr("werkzeug.formparser.SpooledTemporaryFile", None)
    assert "big.txt" in post(client, devices=[("big.txt", b"\0" * 600_000)])
    server = listening(0)[0]
    assert min(server.adj.inbuf_overflow, server.adj.outbuf_overflow) > workspace.MOST_BYTES
    server.close()


def test_running_out_of_memory_is_said_and_changes_nothing(client, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    post(client, standards=THREE[:1])
    with monkeypatch.context() as patched:
        patched.setattr("bilinear.app.cards.read_readings", fail)
        assert "ran out of memory" in post(client, standards=THREE[1:2])
    page = post(client)
    assert ("Standard in short.csv" in page, "Standard in open.csv" in page) == (True, False)


def test_new_limits_fit_nothing_and_correct_nothing_anew(client, monkeypatch):
    post(client, action="example")
    monkeypatch.setattr("bilinear.jobs.running.run_job", None)
    assert "0 pass, 7 fail" in post(client, **{"devices-limits": "cp=400pF+-1%"})


def test_a_standard_of_a_table_is_left_out_and_no_remedy_needs_a_terminal(client):
    own = {
        role: [(f"{name}.csv", (NBS / f"{name}.csv").read_bytes())]
        for role, name in (("standards", "standards"), ("devices", "readings"))
    }
    page = post(client, action="ask", **own)
    assert ("Results as”" in words(page), "Monte Carlo" in page) == (True, False)
    assert 'exclude = ["5 uH"]' in words(press(client, page, "“Leave out” set to 5 uH"))
    assert list(errors(post(client, **{"fit-exclude-Short": "yes"}))) == ["certificate"]
    assert '"Short"' in words(post(client))
