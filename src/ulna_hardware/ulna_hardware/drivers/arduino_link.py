"""Requests and replies over the firmware's serial link: the handshake, and retries."""

import random
import select
import time

from ulna_hardware.drivers import arduino_protocol as protocol
from ulna_hardware.drivers.arduino_protocol import Command, Reply, Result
from ulna_hardware.drivers.base import OK, WARN, HardwareError, Health, LinkLostError
from ulna_hardware.drivers.ports import link_errors, open_port

HANDSHAKE_SECONDS = 4.0  # opening the port may reset the board into its bootloader
REPLY_SECONDS = 0.03  # some USB serial chips sit on a reply for 16 ms
ATTEMPTS = 20
FLASH = "Upload Ulna's with `make flash PORT={}`"


class ArduinoLink:
    """An open serial link to the firmware, over which each request gets one reply."""

    def __init__(self, path: str, baud: int) -> None:
        self._path, self._baud = path, baud
        self._port = open_port(path, baud)
        self._reader = protocol.FrameReader()
        # Random, so that a reply meant for an earlier host is not taken for ours.
        self._sequence = random.randrange(2**16)
        self._ticket = 0
        self._heard = b""
        self._requests = self._retries = 0

    def handshake(self) -> None:
        """Greets the firmware until it answers, as a board that has just reset takes a while to.

        Raises:
            HardwareError: It does not answer in time, or speaks another version of the protocol.
        """
        deadline = time.monotonic() + HANDSHAKE_SECONDS
        # Slowly, so as not to keep a bootloader listening.
        while not (reply := self._attempt(Command.HELLO, b"", wait=0.2)):
            if time.monotonic() > deadline:
                raise HardwareError(self._why_unanswered())
        if reply.data[:1] != bytes([protocol.VERSION]):
            version = reply.data[0] if reply.data else "unknown"
            raise HardwareError(
                f"the firmware on {self._path} speaks protocol version {version}, not "
                f"{protocol.VERSION}. {FLASH.format(self._path)}"
            )
        self._reader.damaged = 0

    def ask(self, command: Command, data: bytes = b"") -> Reply:
        """Sends a request, and returns its reply.

        Every command may be run twice, so one whose fate is unknown is sent again.

        Raises:
            LinkLostError: No attempt was answered.
        """
        self._requests += 1
        for _ in range(ATTEMPTS):
            reply = self._attempt(command, data, REPLY_SECONDS)
            if reply and reply.result != Result.STALE:
                return reply
            self._retries += 1
        raise LinkLostError(
            f"the board on {self._path} has stopped answering. Check its cable and its power"
        )

    def quality(self) -> Health:
        """A report on the retries and the damaged frames since it was last asked."""
        requests, retries, damaged = self._requests, self._retries, self._reader.damaged
        self._requests = self._retries = self._reader.damaged = 0
        values = {"requests": str(requests), "retries": str(retries), "damaged": str(damaged)}
        if retries > requests / 10:
            advice = "try a shorter USB cable, away from the servos' wires"
            return Health(
                "link", WARN, f"{retries} retries in {requests} requests; {advice}", values
            )
        return Health("link", OK, "connected", values)

    def close(self) -> None:
        """Closes the serial port."""
        self._port.close()

    def _attempt(self, command: Command, data: bytes, wait: float) -> Reply | None:
        """The sequence number moves on only with a reply, so that a late one still counts."""
        with link_errors(self._path):
            self._port.write(protocol.request(command, self._sequence, self._ticket, data))
            deadline = time.monotonic() + wait
            while True:
                remaining = max(deadline - time.monotonic(), 0)
                select.select([self._port], [], [], remaining)
                received = self._port.read(4096)
                self._heard = (self._heard + received)[-256:]
                for reply in map(protocol.parse_reply, self._reader.feed(received)):
                    if reply and (reply.command, reply.sequence) == (command, self._sequence):
                        self._sequence = (self._sequence + 1) % 2**16
                        self._ticket = reply.ticket
                        return reply
                if not remaining:
                    return None

    def _why_unanswered(self) -> str:
        flash = FLASH.format(self._path)
        text = bytes(byte for byte in self._heard if 32 <= byte < 127 or byte in b"\r\n\t")
        if len(text) > 0.9 * len(self._heard):
            sample = " ".join(text.decode().split())[-40:]
            return f"{self._path} runs the wrong firmware, which says {sample!r}. {flash}"
        if self._baud != protocol.BAUD:
            return (
                f"no answer from {self._path} at {self._baud} baud. The firmware's baud rate is "
                f"{protocol.BAUD}; remove `baud:` from the servo file"
            )
        if self._heard:
            return (
                f"{self._path} sends only noise at {self._baud} baud, so its firmware has another "
                f"baud rate or protocol. {flash}"
            )
        return f"{self._path} is silent. Is it the Arduino's port, and has it the firmware? {flash}"
