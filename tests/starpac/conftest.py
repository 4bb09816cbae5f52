import shutil
import subprocess

import pytest

from tests.support import ROOT, program


@pytest.fixture(scope="session")
def fortran_program(tmp_path_factory):
    program("gfortran")
    folder = shutil.copytree(ROOT / "fortran_ref", tmp_path_factory.mktemp("fortran") / "build")
    subprocess.run([program("make"), "-B"], cwd=folder, check=True, capture_output=True)
    return folder / "lcr"
