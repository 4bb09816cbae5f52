"""Binary and session files, which cannot be read, and the text export to use for each."""

from pathlib import Path

from bilinear.errors import InputError

_EXPORTS = {
    (".mpr",): "EC-Lab data. Use Experiment > Export as Text, which writes .mpt",
    (".bode", ".bode3", ".bodex"): "a Bode Analyzer Suite session. Use Export > CSV",
    (".dwf3work", ".dwf3imp"): "a WaveForms workspace. Use File > Export in Impedance, as CSV",
    (".pssession",): "a PSTrace session. Export the data to CSV",
    (".nox",): "a NOVA file. Export the FRA data as ASCII",
    (".ism",): "a Thales spectrum. Export it as an ASCII list",
    (".mdat",): "a ZView archive. Save each sweep as a .z file",
    (".sta", ".csa"): "an analyser's state. Save the trace data as CSV or Touchstone",
    (".sdatb", ".sdatx"): "VNA Tools data. Save it as .sdatcv or Touchstone",
    (".h5", ".hdf5", ".mat"): "HDF5 or MATLAB data. Save the sweep as CSV",
    (".ntwk", ".pkl", ".pickle"): "a pickle, which is not safe to open. Write Touchstone or CSV",
}
_MAGIC = {b"BIO-LOGIC MODULAR FILE": ".mpr", b"\x89HDF": ".h5", b"MATLAB 5": ".mat"}


def refuse_session_file(data: bytes, label: str) -> None:
    suffix = next((s for magic, s in _MAGIC.items() if data.startswith(magic)), Path(label).suffix)
    for suffixes, remedy in _EXPORTS.items():
        if suffix.lower() in suffixes:
            raise InputError(f"{label}: This is {remedy}, and give that file.")
