"""The frames that the firmware speaks. docs/serial-protocol.md describes them."""

import struct
import zlib
from enum import IntEnum, IntFlag
from typing import NamedTuple

VERSION = 1
BAUD = 115200
MAX_SERVOS = 12
FIRST_CHANNEL = 100  # outputs below it are pins
STEPS_PER_MICROSECOND = 8
PULSE_RANGE = (300, 2700)
FRAME_SECONDS = 0.02
MAX_FRAME = 60
REPLY_BIT = 0x80
_REPLY_HEADER = struct.Struct("<BHIBB")


class Command(IntEnum):
    """The requests that the firmware takes, by the byte that names each."""

    HELLO = 1
    BEGIN = 2
    CONFIGURE = 3
    ENABLE = 4
    MOVE = 5
    STATUS = 6
    RELEASE = 7


class Result(IntEnum):
    """What the firmware made of a request: `DONE`, or why it did not carry it out."""

    DONE = 0
    STALE = 1
    MALFORMED = 2
    NOT_ENABLED = 3
    BAD_OUTPUT = 4
    FULL = 5
    NO_PCA9685 = 6


class Flag(IntFlag):
    """The bits of the firmware's state, which every reply carries."""

    ENABLED = 1
    RESTARTED = 2
    TIMED_OUT = 4
    PCA9685_LOST = 8


class Reply(NamedTuple):
    """The firmware's answer to one request, in the fields of docs/serial-protocol.md."""

    command: int
    sequence: int
    ticket: int
    result: int
    flags: int
    data: bytes

    def pulses(self) -> dict[int, float]:
        """Microseconds by output, from a reply to STATUS or ENABLE."""
        entries = struct.iter_unpack("<BH", self.data[: len(self.data) // 3 * 3])
        return {output: width / STEPS_PER_MICROSECOND for output, width in entries}


def frame(body: bytes) -> bytes:
    """The bytes that carry a body: it and its checksum, in COBS encoding between two zeros."""
    runs = (body + _checksum(body)).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


def request(command: int, sequence: int, ticket: int, data: bytes = b"") -> bytes:
    """The whole frame of a request, ready to be written to the port."""
    return frame(struct.pack("<BHI", command, sequence, ticket) + data)


def parse_reply(body: bytes) -> Reply | None:
    """The reply in a frame's body. None for anything else, such as the echo of a request."""
    if len(body) < _REPLY_HEADER.size or not body[0] & REPLY_BIT:
        return None
    command, sequence, ticket, result, flags = _REPLY_HEADER.unpack_from(body)
    return Reply(command ^ REPLY_BIT, sequence, ticket, result, flags, body[_REPLY_HEADER.size :])


class FrameReader:
    """Finds the intact frames in a stream, and counts the others in `damaged`."""

    def __init__(self) -> None:
        self.damaged = 0
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Takes bytes from the port, and returns the body of each intact frame that they finish."""
        *finished, unfinished = (self._unfinished + data).split(b"\0")
        self._unfinished = unfinished[: MAX_FRAME + 1]
        bodies = [_decode(encoded) for encoded in finished if encoded]
        self.damaged += bodies.count(b"")
        return [body for body in bodies if body]


def _decode(encoded: bytes) -> bytes:
    runs, at = [], 0
    while at < len(encoded):
        runs.append(encoded[at + 1 : at + encoded[at]])
        at += encoded[at]
    decoded = b"\0".join(runs)
    body = decoded[:-4]
    return body if at == len(encoded) <= MAX_FRAME and decoded[-4:] == _checksum(body) else b""


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")
