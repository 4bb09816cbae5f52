"""Bytes and text in; files and JSON out."""

from bilinear.files.reading import FilePath, InputFile, check_bytes, decode_text, read_bytes
from bilinear.files.strict_json import json_text, plain_records, to_plain
from bilinear.files.toml_text import BACKSLASH_REMEDY, read_toml
from bilinear.files.writing import make_folder, replacing, write_text

__all__ = [
    "BACKSLASH_REMEDY",
    "FilePath",
    "InputFile",
    "check_bytes",
    "decode_text",
    "json_text",
    "make_folder",
    "plain_records",
    "read_bytes",
    "read_toml",
    "replacing",
    "to_plain",
    "write_text",
]
