"""Requests and replies on a servo bus, with retries. Both vendors number instructions alike."""

import select
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ulna_hardware.drivers.ports import link_errors, open_port

PING, READ, SYNC_READ, SYNC_WRITE = 0x01, 0x02, 0x82, 0x83
BROADCAST = 0xFE
ATTEMPTS = 3
REPLY_SECONDS = 0.05  # a USB adapter alone may sit on a reply for 16 ms
_FRAMING_BYTES = 14
_MAX_BYTES = 8192


class StatusPacket(NamedTuple):
    """A servo's answer to an instruction: its id, and the bytes that it sends back."""

    id: int
    data: bytes


class Register(NamedTuple):
    """One register, or a run of them."""

    address: int
    size: int

    def within(self, block: "Register", data: bytes) -> int:
        """Its value, unsigned, in the `data` that was read from `block`."""
        start = self.address - block.address
        return int.from_bytes(data[start : start + self.size], "little")

    def holds(self, other: "Register") -> bool:
        """Whether `other` lies within this run of registers."""
        return self.address <= other.address <= self.address + self.size - other.size

    def unsigned(self, value: int) -> int:
        """The value as the register holds it, in two's complement if it is negative."""
        return value % (1 << 8 * self.size)


class Protocol(NamedTuple):
    """How one maker's packets are made and read.

    `replies` finds the whole replies that carry a given number of bytes, amid anything else.
    """

    packet: Callable[[int, int, bytes], bytes]
    replies: Callable[[bytes, int], list[StatusPacket]]
    address_bytes: int
    ping_bytes: int


class BusLink:
    """An open serial link to a bus of servos.

    A reply does not say what it answers. Each block that a driver reads therefore has a size
    of its own, so that a late reply cannot pass for another block.
    """

    def __init__(self, protocol: Protocol, path: str, baud: int) -> None:
        self.requests = self.unanswered = 0
        self._protocol, self.path = protocol, path
        self._port = open_port(path, baud)
        # Only some adapters have a latency timer to shorten.
        with suppress(OSError, ValueError, NotImplementedError):
            self._port.set_low_latency_mode(True)

    def close(self) -> None:
        """Closes the serial port, even if its adapter has gone."""
        with suppress(OSError):
            self._port.close()

    def set_baud(self, baud: int) -> bool:
        """Changes the baud rate, and returns whether the adapter has that rate."""
        with link_errors(self.path):
            try:
                self._port.baudrate = baud
            except ValueError:
                return False
        return True

    def ping(self, servo: int, attempts: int = ATTEMPTS) -> bool:
        """Whether the servo with this id answers, within so many attempts."""
        size = self._protocol.ping_bytes
        return any(self._ask(servo, PING, b"", [servo], size) for _ in range(attempts))

    def read(self, servo: int, block: Register) -> bytes | None:
        """The bytes of a block of registers in one servo, or None if that stays silent."""
        for _ in range(ATTEMPTS):
            if found := self._ask(servo, READ, self._span(block), [servo], block.size):
                return found[servo]
        return None

    def sync_read(self, servos: Sequence[int], block: Register) -> dict[int, bytes]:
        """Reads one block from several servos with one request, and gives the bytes by id.

        All or nothing: a reply cut short can borrow bytes from the next and pass a one-byte
        checksum, and a silent servo silences those that wait for it.
        """
        request = self._span(block) + bytes(servos)
        return self._ask(BROADCAST, SYNC_READ, request, servos, block.size)

    def sync_write(self, register: Register, values: Mapping[int, int]) -> None:
        """Writes a register in several servos with one packet.

        Values are unsigned, and nothing answers.
        """
        parts = (bytes([i]) + v.to_bytes(register.size, "little") for i, v in values.items())
        self._send(BROADCAST, SYNC_WRITE, self._span(register) + b"".join(parts))

    def _span(self, block: Register) -> bytes:
        return b"".join(n.to_bytes(self._protocol.address_bytes, "little") for n in block)

    def _send(self, target: int, instruction: int, parameters: bytes) -> None:
        with link_errors(self.path):
            self._port.write(self._protocol.packet(target, instruction, parameters))

    def _ask(
        self, target: int, instruction: int, parameters: bytes, servos: Iterable[int], size: int
    ) -> dict[int, bytes]:
        wanted, heard = set(servos), b""
        self.requests += 1
        # The allowance covers a sync write that is still on its way out.
        on_wire = (len(wanted) + 2) * (size + 2 * _FRAMING_BYTES) * 10 / self._port.baudrate
        with link_errors(self.path):
            self._port.reset_input_buffer()
            self._send(target, instruction, parameters)
            deadline = time.monotonic() + REPLY_SECONDS + on_wire
            while len(heard) < _MAX_BYTES:
                left = max(deadline - time.monotonic(), 0)
                if not select.select([self._port], [], [], left)[0]:
                    break
                heard += self._port.read(_MAX_BYTES)
                found = dict(self._protocol.replies(heard, size))
                if wanted <= found.keys():
                    return {servo: found[servo] for servo in wanted}
        self.unanswered += 1
        return {}
