"""The file in which ik_server keeps the world, so that a restart forgets nothing."""

import struct
from pathlib import Path
from typing import Any

from geometry_msgs.msg import Point, Pose, Quaternion
from rclpy.serialization import deserialize_message, serialize_message

import ulna
from ulna.formats.text import replacing
from ulna_interfaces.msg import Obstacle, Obstacles

# A serialized message does not say which fields it has, so a file's first line does.
_HEADING = b"ulna world 2\n"
_BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by the first bytes of a message in CDR


def remember(file: str, message: Obstacles) -> None:
    """Writes the world to a file, or raises a DescriptionError if it cannot."""
    with replacing(file) as output:
        output.write(_HEADING + serialize_message(message))


def recall(file: str) -> Obstacles:
    """Returns the world that a file holds.

    Raises:
        InputError: The file is not one that `remember` or release 0.1.0 wrote.
    """
    try:
        data = Path(file).read_bytes()
        if data.startswith(_HEADING):
            # The zeros stand for a revision, where the file has none.
            return deserialize_message(data.removeprefix(_HEADING) + bytes(16), Obstacles)
        return _FirstFormat(data).obstacles()
    except (OSError, RuntimeError, KeyError, ValueError, struct.error):
        raise ulna.InputError(f"{file} is not ik_server's memory") from None


class _FirstFormat:
    """Reads release 0.1.0's message, in which an obstacle is a name, a shape, a size and a pose."""

    def __init__(self, data: bytes) -> None:
        self._order, self._data, self._offset = _BYTE_ORDERS[data[:2]], data[4:], 0

    def obstacles(self) -> Obstacles:
        return Obstacles(obstacles=[self._obstacle() for _ in range(self._count())])

    def _obstacle(self) -> Obstacle:
        name, shape, size = self._text(), self._text(), self._take("d", self._count())
        x, y, z, *xyzw = self._take("d", 7)
        orientation = Quaternion(**dict(zip("xyzw", xyzw, strict=True)))
        pose = Pose(position=Point(x=x, y=y, z=z), orientation=orientation)
        return Obstacle(name=name, shape=shape, size=size, pose=pose)

    def _text(self) -> str:
        return bytes(self._take("B", self._count())[:-1]).decode()

    def _count(self) -> int:
        return int(self._take("I", 1)[0])

    def _take(self, code: str, count: int) -> list[Any]:
        """Each value is aligned to its own size."""
        size = struct.calcsize(self._order + code)
        start = self._offset + (-self._offset % size if count else 0)
        self._offset = start + count * size
        return list(struct.unpack_from(f"{self._order}{count}{code}", self._data, start))
