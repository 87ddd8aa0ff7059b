"""The model container: a zip of one JSON document and the raw bytes of its arrays. It holds data only."""

import json
import math
import re
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.access import archive, read_member
from kc_backend.io.atomic import replacing
from kc_backend.version import MODEL_FORMAT, __version__

FORMAT = "kernel-counter"
_DOCUMENT = "model.json"

_ARRAY_TYPE = re.compile(r"[<|](b1|[iu][1248]|f[248])")
"""The NumPy types that may be stored: little-endian booleans, integers and floats, and never objects."""


class Document(NamedTuple):
    """The contents of a container, and the version of the format that they are in."""

    version: int
    state: dict[str, Any]


def write_state(path: Path, state: dict[str, Any]) -> None:
    """Write nested dicts and lists of None, bool, numbers, text and numeric arrays, atomically.

    The same state always gives the same bytes. Tuples come back as lists.
    """
    members: dict[str, bytes] = {}
    document = {
        "format": FORMAT,
        "version": MODEL_FORMAT,
        "release": __version__,
        "state": _pack(state, members),
    }
    members = {_DOCUMENT: json.dumps(document, allow_nan=False).encode(), **members}
    if len(members) > limits.ARCHIVE_MEMBERS or sum(map(len, members.values())) > limits.MODEL_BYTES:
        raise KCError(
            f"{path} would be over {limits.MODEL_BYTES // limits.MB} MB, the limit for a model. "
            "Train on fewer regions or thresholds."
        )
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as opened:
        for name, data in members.items():
            opened.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)


def read_state(path: Path) -> dict[str, Any]:
    """What `write_state` wrote, whatever its version."""
    return read_document(path).state


def read_document(path: Path) -> Document:
    """What `write_state` wrote. A damaged file, or one in a newer format, is a KCError."""
    with archive(path, "a Kernel Counter model", limits.MODEL_BYTES) as opened:
        member = opened.getinfo(_DOCUMENT)
        if member.file_size > limits.TEXT_BYTES:
            raise ValueError(f"its description is over {limits.TEXT_BYTES // limits.MB} MB, the limit")
        document = json.loads(read_member(opened, member))
        if document["format"] != FORMAT or document["version"] < 1:
            raise ValueError("another program's file")
        if document["version"] > MODEL_FORMAT:
            raise KCError(
                f"{path} was made by a newer release of Kernel Counter ({document.get('release', '?')}; "
                f"this is {__version__}). Update Kernel Counter to use it."
            )
        return Document(document["version"], dict(_unpack(document["state"], opened, set(), 0)))


def _pack(value: Any, members: dict[str, bytes]) -> Any:
    """`value` as JSON data. Each array's bytes go into `members`, and a reference takes its place."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        dtype = value.dtype.newbyteorder("<")
        if not _ARRAY_TYPE.fullmatch(dtype.str):
            raise TypeError(f"arrays of {value.dtype} cannot be stored")
        name = f"arrays/{len(members)}"
        members[name] = value.astype(dtype, copy=False).tobytes()
        return {"$array": name, "dtype": dtype.str, "shape": value.shape}
    if isinstance(value, dict):
        if not all(isinstance(key, str) and not key.startswith("$") for key in value):
            raise TypeError("keys must be text that does not start with $")
        return {key: _pack(item, members) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_pack(item, members) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    return value


def _unpack(value: Any, opened: zipfile.ZipFile, used: set[str], depth: int) -> Any:
    """The reverse of `_pack`. `used` holds the members read so far, none of which may be read twice."""
    if depth > limits.NESTING:
        raise ValueError(f"nested more than {limits.NESTING} deep")
    if isinstance(value, list):
        return [_unpack(item, opened, used, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$array" not in value:
        return {key: _unpack(item, opened, used, depth + 1) for key, item in value.items()}
    name = value["$array"]
    if name in used or not _ARRAY_TYPE.fullmatch(value["dtype"]):
        raise ValueError(f"{name} makes no sense")
    used.add(name)
    data = read_member(opened, opened.getinfo(name))
    return np.frombuffer(data, value["dtype"]).reshape(value["shape"]).copy()
