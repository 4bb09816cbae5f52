"""Bytes and text in; files and JSON out."""

from bilinear.files.guard import all_or_nothing, guarding_inputs
from bilinear.files.in_memory import MemoryFolder, only_in
from bilinear.files.polars_limits import polars_is_safe
from bilinear.files.reading import (
    BACKSLASH_REMEDY,
    FilePath,
    InputFile,
    check_bytes,
    decode_text,
    expanded,
    in_any_case,
    is_file,
    naming_encodings,
    read_bytes,
    read_toml,
)
from bilinear.files.strict_json import Records, from_plain, json_pieces, to_plain
from bilinear.files.writing import (
    checked_format,
    make_folder,
    replacing,
    toml_inline,
    toml_text,
    write_json,
    write_text,
)
