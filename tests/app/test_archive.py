"""A job's archive opens, whichever system packed it."""

import io
import unicodedata
import zipfile

import pytest

from bilinear.app.archive import unpacked
from bilinear.app.restoring import restored
from bilinear.app.workspace import Workspace

SWEEP = b"f,r,x\n1000,100,0\n"


def packed_without_the_flag(files, encoding):
    """As macOS and Windows do: the names are bytes, and nothing says in which encoding."""
    names = {chr(65 + i) * len(name.encode(encoding)): name for i, name in enumerate(files)}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for placeholder, name in names.items():
            archive.writestr(placeholder, files[name])
    data = buffer.getvalue()
    for placeholder, name in names.items():
        data = data.replace(placeholder.encode(), name.encode(encoding))
    return data


def devices(files):
    workspace, _ = restored(Workspace(), "job.toml", files)
    return [upload.name for upload in workspace.of("devices")]


@pytest.mark.parametrize(("encoding", "form"), [("utf-8", "NFD"), ("cp437", "NFC")])
@pytest.mark.parametrize("name", ["100Ω.csv", "100\u2126.csv", "Prüfling.csv"])
def test_a_name_beyond_ascii(name, encoding, form):
    job = f'[circuit]\nfiles = ["{name}"]'.encode()
    files = {"job.toml": job, unicodedata.normalize(form, name): SWEEP}
    found = unpacked("job.zip", packed_without_the_flag(files, encoding))
    assert devices(found) == [unicodedata.normalize("NFC", name)]


def test_a_wildcard_takes_any_letter_case_and_no_litter():
    files = {"job.toml": b'[circuit]\nfiles = ["*.csv"]', "a.csv": SWEEP, "B.CSV": SWEEP}
    found = unpacked("job.zip", packed_without_the_flag(files | {"._a.csv": b"\0"}, "utf-8"))
    assert sorted(devices(found)) == ["B.CSV", "a.csv"]
