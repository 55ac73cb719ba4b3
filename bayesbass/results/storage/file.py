"""The saved file: netCDF groups for the arrays, and one JSON attribute for the rest.

docs/saved-files.md has the layout.
"""

import hashlib
import io
import json
import os
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesbass.errors import BayesBassError
from bayesbass.files import path_of, replacing
from bayesbass.results.storage.migrations import migrated

if TYPE_CHECKING:
    import xarray as xr


FORMAT = 4
_ATTRIBUTE = "bayesbass"
_LIBRARIES = ("xarray", "h5netcdf", "h5py")


def write(
    path: str | os.PathLike, kind: str, record: dict[str, Any], groups: "dict[str, xr.Dataset]"
) -> Path:
    """Save `record` and the xarray datasets in `groups`, whole or not at all."""
    import xarray as xr

    path, tree = path_of(path), xr.DataTree.from_dict(groups)
    header = {"format": FORMAT, "kind": kind, "checksum": _checksum(record, groups), "record": record}
    tree.attrs[_ATTRIBUTE] = json.dumps(header)
    try:
        content = _packed(tree)
        with replacing(path) as draft:
            draft.write_bytes(content.getbuffer())
    except Exception as error:
        _check_libraries(path, "saved")
        if not isinstance(error, OSError | ValueError):
            raise
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise BayesBassError(
            f"{path}: could not be saved ({cause}). Any earlier file there is unchanged. "
            "Check that the folder exists, can be written to and has room."
        ) from error
    return path


def read(path: str | os.PathLike) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The kind, the record and the groups of a saved file, checked and brought to the present format."""
    import xarray as xr

    path = path_of(path)
    if not path.is_file():
        raise BayesBassError(f"{path}: there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            header = json.loads(tree.attrs[_ATTRIBUTE])
            newer = header["format"] > FORMAT
            groups = {node.path[1:]: node.to_dataset().load() for node in tree.subtree if node.has_data}
        whole = newer or header["checksum"] == _checksum(header["record"], groups)
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of error
        _check_access(path)
        _check_libraries(path, "read")
        raise _damaged(path) from error
    if newer:
        raise BayesBassError(
            f"{path}: was saved by a newer bayesbass, in format {header['format']}, and this one reads up to "
            f"format {FORMAT}. Upgrade with: pip install --upgrade bayesbass"
        )
    if not whole:
        raise _damaged(path)
    return header["kind"], *migrated(header["format"], header["kind"], header["record"], groups)


def _packed(tree: "xr.DataTree") -> io.BytesIO:
    # HDF5 can crash the process when a write of its own fails, so it never touches the disk.
    tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
    return content


def _check_access(path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise BayesBassError(
            f"{path}: cannot be opened ({error.strerror}). Check its permissions, and that no other program "
            "holds it."
        ) from error


def _check_libraries(path: Path, done: str) -> None:
    """Blames the libraries, and not the file, if they fail on a tiny file that is known to be sound."""
    import xarray as xr

    probe = xr.Dataset({"draws": ("name", [1.0, 2.0])}, {"name": ["a", "b"]})
    try:
        content = _packed(xr.DataTree.from_dict({"probe": probe}))
        with xr.open_datatree(io.BytesIO(content.getvalue()), engine="h5netcdf") as tree:
            tree["probe"].to_dataset().load()
    except Exception as error:
        installed = ", ".join(map(_with_version, _LIBRARIES))
        raise BayesBassError(
            f"{path}: could not be {done}, because the installed libraries ({installed}) do not work "
            f"together ({type(error).__name__}: {error}). The file is not at fault, and is unchanged. "
            f"Upgrade them with: pip install --upgrade {' '.join(_LIBRARIES)}"
        ) from error


def _with_version(library: str) -> str:
    try:
        return f"{library} {version(library)}"
    except PackageNotFoundError:
        return f"no {library}"


def _damaged(path: Path) -> BayesBassError:
    return BayesBassError(
        f"{path}: is damaged, or is not a file that bayesbass saved. Restore it from a copy, or fit again. "
        "For a table of sales, use read."
    )


def _checksum(record: dict[str, Any], groups: dict[str, Any]) -> str:
    """HDF5 does not notice a changed byte among the draws."""
    digest = hashlib.sha256(json.dumps(record).encode())
    for group in sorted(groups):
        for name in sorted(groups[group].data_vars):
            digest.update(f"{group}/{name}".encode() + groups[group][name].to_numpy().astype("<f8").tobytes())
    return digest.hexdigest()
