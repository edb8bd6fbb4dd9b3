"""The triangles of a mesh file. STL, OBJ and COLLADA need no library, and coal reads the rest."""

from __future__ import annotations

import hashlib
import re
import stat
from contextlib import suppress
from pathlib import Path

import numpy as np

from ulna.errors import DescriptionError
from ulna.extras import require
from ulna.formats.collada import collada_triangles, decode_leniently, fan
from ulna.values import Array

MAX_MESH_BYTES = 256 * 2**20

_STL_HEADER = 84  # bytes, of which the last four count the triangles
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def read_triangles(path: Path) -> Array:
    """The corners of each triangle, (N, 3, 3). They are in metres if the file states its unit.

    Raises:
        DescriptionError: The file is of another format, cannot be read, or holds no triangle.
    """
    if (reader := _READERS.get(path.suffix.lower())) is None:
        raise DescriptionError("is not an STL, OBJ or COLLADA file", path)
    _check_size(path)
    try:
        triangles = reader(path)
        if not len(triangles):
            raise ValueError("it has no triangles")
        if not np.isfinite(triangles).all():
            raise ValueError("a vertex is not finite")
    except OSError as error:
        reason = error.strerror
    except LookupError as error:
        reason = f"it refers to something that it does not hold: {error}"
    except (ValueError, OverflowError) as error:
        reason = str(error)
    else:
        return triangles
    raise DescriptionError(f"cannot be read as a mesh: {reason}", path)


def read_any_triangles(path: Path) -> Array:
    """As `read_triangles`, for any format that coal's copy of Assimp knows as well.

    That would garble a COLLADA or OBJ file of several parts, and ignore its unit.
    """
    if path.suffix.lower() in _READERS:
        return read_triangles(path)
    _check_size(path)
    try:
        mesh = require("coal", f"reading {path.name}").MeshLoader().load(str(path))
    except (ValueError, RuntimeError) as error:
        reason = str(error).strip().splitlines()[-1]
        raise DescriptionError(f"cannot be read as a mesh: {reason}", path) from None
    faces = [(face[0], face[1], face[2]) for face in map(mesh.tri_indices, range(mesh.num_tris))]
    triangles: Array = np.array(mesh.vertices()).reshape(-1, 3)[np.array(faces, int).reshape(-1, 3)]
    if not (len(triangles) and np.isfinite(triangles).all()):
        raise DescriptionError("cannot be read as a mesh: it has no finite triangles", path)
    return triangles


def mesh_digest(path: Path) -> bytes:
    """A digest that is the same for two files only if they have the same triangles."""
    if path.suffix.lower() not in _READERS:  # such a file may refer to others
        return hashlib.sha256(read_any_triangles(path).tobytes()).digest()
    _check_size(path)
    digest = hashlib.sha256(path.suffix.lower().encode())
    with suppress(OSError), path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
        return digest.digest()
    return hashlib.sha256(read_triangles(path).tobytes()).digest()  # which names the fault


def _check_size(path: Path) -> None:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
    else:
        if not stat.S_ISREG(status.st_mode):
            reason = "it is not a file"
        elif status.st_size > MAX_MESH_BYTES:
            reason = f"it is larger than the limit of {MAX_MESH_BYTES >> 20} MiB"
        else:
            return
    raise DescriptionError(f"cannot be read as a mesh: {reason}", path)


def is_empty_stl(path: Path) -> bool:
    """Whether it is an STL file that ends with its header, and so has no room for a triangle."""
    with suppress(OSError):
        return path.suffix.lower() == ".stl" and path.stat().st_size <= _STL_HEADER
    return False


def _dae_triangles(path: Path) -> Array:
    return collada_triangles(path.read_bytes())


def _stl_triangles(path: Path) -> Array:
    # A binary STL may begin with "solid" too, so only its length tells it from text.
    count = int(np.fromfile(path, "<u4", 1, offset=_STL_HEADER - 4).sum())
    if path.stat().st_size >= _STL_HEADER + count * _STL_TRIANGLE.itemsize:
        return np.fromfile(path, _STL_TRIANGLE, count, offset=_STL_HEADER)["corners"].astype(float)
    corners = re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", path.read_bytes())
    return np.array(corners, float).reshape(-1, 3, 3)


def _obj_triangles(path: Path) -> Array:
    points: list[list[float]] = []
    faces: list[tuple[int, int, int]] = []
    text = decode_leniently(path.read_bytes())
    for line in re.sub(r"\\\r?\n", " ", text).splitlines():  # a backslash continues its line
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword == "v":
            x, y, z = (float(word.replace(",", ".")) for word in words[:3])
            points.append([x, y, z])
        elif keyword == "f":
            # A corner is vertex/texture/normal. Vertices count from 1, or back from the latest.
            numbers = [int(word.partition("/")[0]) for word in words]
            faces += fan([k - 1 if k > 0 else len(points) + k for k in numbers])
    return np.asarray(np.reshape(points, (-1, 3))[np.array(faces, int).reshape(-1, 3)])


_READERS = {".dae": _dae_triangles, ".obj": _obj_triangles, ".stl": _stl_triangles}
