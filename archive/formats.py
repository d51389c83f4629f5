"""Telling a file's format from its contents, whatever it is called."""

import gzip
import tarfile
from pathlib import Path

from ..processing.errors import InputError
from .iwrf.framing import looks_like_iwrf

_HEAD_BYTES = 1 << 20
_KNOWN = "IWRF, CfRadial, ODIM_H5, GAMIC, Sigmet/IRIS, Rainbow, Furuno, NEXRAD level 2, UF and DataMet"


def identify(path: Path) -> str:
    """ "iwrf", or xradar's name for the format."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a plain file; name one radar file")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if not head:
        raise InputError(f"{path} is empty")
    if head.startswith(b"\x89HDF"):
        return _hdf5_format(path)
    for marks, name in (
        ((b"CDF\x01", b"CDF\x02", b"CDF\x05"), "cfradial1"),
        ((b"AR2V", b"ARCHIVE2"), "nexradlevel2"),
        ((b"<volume",), "rainbow"),
    ):
        if head.startswith(marks):
            return name
    if head[:2] == b"\x1b\x00" and head[12:14] == b"\x1a\x00":
        return "iris"
    if b"UF" in (head[:2], head[2:4], head[4:6]):
        return "uf"
    if {".scn", ".scnx"} & {suffix.lower() for suffix in path.suffixes}:
        return "furuno"
    if _is_datamet(path):
        return "datamet"
    if head.startswith((b"\x1f\x8b", b"BZh", b"PK\x03\x04", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        raise InputError(f"{path} is compressed; unpack it first")
    if looks_like_iwrf(head):
        return "iwrf"
    raise InputError(f"{path} is in no format that xpol reads. Those are {_KNOWN}")


def _hdf5_format(path: Path) -> str:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            names = set(file)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} is a damaged or incomplete HDF5 file ({error}); copy it again") from None
    for member, name in (
        ("sweep_start_ray_index", "cfradial1"),
        ("dataset1", "odim"),
        ("scan0", "gamic"),
        ("sweep_group_name", "cfradial2"),
        ("sweep_0", "cfradial2"),
    ):
        if member in names:
            return name
    raise InputError(f"{path} is netCDF or HDF5, but holds no radar sweeps. xpol reads {_KNOWN}")


def _is_datamet(path: Path) -> bool:
    if ".tar" not in path.suffixes:
        return False
    try:
        with tarfile.open(path) as archive:
            return any(name.endswith("navigation.txt") for name in archive.getnames())
    except (tarfile.TarError, gzip.BadGzipFile, EOFError):
        return False
