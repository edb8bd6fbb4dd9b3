"""Hobby servos on an Arduino's pins or on a PCA9685, through the sketch in firmware/."""

import math
import struct
import termios
from collections.abc import Mapping
from contextlib import suppress

import ulna
from ulna_hardware.drivers import arduino_protocol as protocol
from ulna_hardware.drivers.arduino_link import ArduinoLink
from ulna_hardware.drivers.arduino_protocol import Command, Flag, Reply, Result
from ulna_hardware.drivers.base import ERROR, Driver, HardwareError, Health, LinkLostError
from ulna_hardware.servo_config import Servo, ServoConfig

SPEED_MARGIN = 1.25  # so that the board's cap never fights a legal trajectory
LED_PIN = 13


class ArduinoDriver(Driver):
    """Drives hobby servos through Ulna's firmware on an Arduino.

    They cannot be measured, so their positions are those that their pulses stand for.
    """

    measures = False

    def __init__(self, config: ServoConfig, port: str) -> None:
        self._config, self._path = config, port
        self._outputs = {name: _output(name, servo) for name, servo in config.servos.items()}
        if len(self._outputs) > protocol.MAX_SERVOS:
            raise ulna.InputError(f"an Arduino drives at most {protocol.MAX_SERVOS} servos")
        if len(set(self._outputs.values())) < len(self._outputs):
            raise ulna.InputError("two joints have the same pin or channel")
        self._link: ArduinoLink | None = None
        self._enabled = False
        self._flags = 0

    def connect(self) -> None:
        """Opens the port, checks the firmware's version, and configures each servo's output.

        Raises:
            HardwareError: The board does not answer, or cannot drive these servos.
        """
        self.close()
        self._link = ArduinoLink(self._path, self._config.baud or protocol.BAUD)
        try:
            self._link.handshake()
            self._configure(self._link)
        except HardwareError:
            self.close()
            raise

    def read(self) -> dict[str, float]:
        """The positions that the present pulses stand for. A servo with no pulse is left out."""
        return self._positions(self._ask(Command.STATUS))

    def enable(self) -> dict[str, float]:
        """Lets the firmware take moves. Returns the positions of the servos that have a pulse."""
        self._enabled = False
        held = self._positions(self._ask(Command.ENABLE))
        self._enabled = True
        return held

    def write(self, positions: Mapping[str, float]) -> None:
        """Sends the pulse widths for these joint positions, which are in radians or metres.

        Raises:
            InputError: The servo file has no such joint, or a position is not finite.
        """
        targets = b""
        for name, position in positions.items():
            if name not in self._outputs:
                raise ulna.InputError(f"the servo file has no joint {name!r}")
            width = _steps(self._config.servos[name].count(position))
            targets += struct.pack("<BH", self._outputs[name], width)
        self._ask(Command.MOVE, targets)

    def release(self) -> None:
        """Stops every pulse, so that the servos go limp and the arm falls."""
        self._enabled = False
        self._ask(Command.RELEASE)

    def health(self) -> list[Health]:
        """Reports on the link, and on each servo whose PCA9685 has been lost."""
        if self._link is None:
            return [Health("link", ERROR, "not connected")]
        lost = self._flags & Flag.PCA9685_LOST
        return [self._link.quality()] + [
            Health(name, ERROR, self._no_pca9685())
            for name, output in self._outputs.items()
            if lost and output >= protocol.FIRST_CHANNEL
        ]

    def close(self) -> None:
        """Closes the port, if it is open. The servos keep their pulses."""
        link, self._link, self._enabled, self._flags = self._link, None, False, 0
        if link:
            with suppress(OSError, termios.error):
                link.close()

    def _configure(self, link: ArduinoLink) -> None:
        config = self._config
        has_pca9685 = any(servo.channel is not None for servo in config.servos.values())
        address = config.pca9685_address if has_pca9685 else 0
        reply = link.ask(
            Command.BEGIN, struct.pack("<BH", address, round(config.pca9685_clock / 1e3))
        )
        if reply.result == Result.BAD_OUTPUT:
            raise HardwareError(
                "a servo is holding on an I²C pin. Support the arm, and reset the board"
            )
        self._check(reply)
        for name, servo in config.servos.items():
            low, high = map(_steps, servo.range)
            step = _max_step(servo, config.speeds.get(name))
            reply = link.ask(
                Command.CONFIGURE, struct.pack("<BHHH", self._outputs[name], low, high, step)
            )
            if reply.result == Result.BAD_OUTPUT:
                raise HardwareError(
                    f"{name}: this board has no pin {servo.pin}, or the PCA9685 needs it for I²C"
                )
            self._check(reply)

    def _ask(self, command: Command, data: bytes = b"") -> Reply:
        if self._link is None:
            raise LinkLostError(f"{self._path} is not connected")
        reply = self._link.ask(command, data)
        self._check(reply)
        return reply

    def _check(self, reply: Reply) -> None:
        self._flags = reply.flags
        if reply.flags & Flag.RESTARTED:
            raise LinkLostError(
                "the board has restarted. The likely cause is a brown-out: give the servos a "
                "power supply of their own, with its ground joined to the board's"
            )
        if reply.result == Result.NO_PCA9685 or (self._enabled and reply.flags & Flag.PCA9685_LOST):
            raise LinkLostError(self._no_pca9685())
        if self._enabled and not reply.flags & Flag.ENABLED:
            raise LinkLostError("the board heard nothing for too long, and has stopped the arm")
        if reply.result == Result.NOT_ENABLED:
            raise HardwareError("the servos are not enabled")
        if reply.result == Result.FULL:
            raise HardwareError(
                "the board is holding too many other servos. Support the arm, and reset the board"
            )
        if reply.result != Result.DONE:
            raise HardwareError(
                f"the board refused command {reply.command} with result {reply.result}"
            )

    def _positions(self, reply: Reply) -> dict[str, float]:
        pulses = reply.pulses()
        return {
            name: self._config.servos[name].position(pulses[output])
            for name, output in self._outputs.items()
            if output in pulses
        }

    def _no_pca9685(self) -> str:
        return (
            f"the PCA9685 at {self._config.pca9685_address:#x} is not answering, or has lost "
            "power. Check VCC, GND, SDA, SCL and `pca9685_address`"
        )


def _output(name: str, servo: Servo) -> int:
    """The board's number for where a servo is plugged in, if the board can drive it."""
    lowest, highest = protocol.PULSE_RANGE
    if not lowest <= servo.range[0] <= servo.range[1] - 1 <= highest - 1:
        raise ulna.InputError(f"{name}: range must be pulses from {lowest} to {highest} µs")
    if servo.pin == LED_PIN:
        raise ulna.InputError(f"{name}: pin {LED_PIN} blinks at every reset, which moves a servo")
    if servo.pin is not None:
        return servo.pin
    if servo.channel is not None:
        return protocol.FIRST_CHANNEL + servo.channel
    raise ulna.InputError(f"{name}: a servo on an Arduino needs a pin or a channel, not an id")


def _steps(microseconds: float) -> int:
    return round(microseconds * protocol.STEPS_PER_MICROSECOND)


def _max_step(servo: Servo, speed: float | None) -> int:
    """With no limit given, a turn of the shaft a second: about a hobby servo's top speed."""
    rate = servo.counts_per_turn
    if speed is not None and 0 < speed < math.inf:
        rate = SPEED_MARGIN * speed * abs(servo.scale)
    return math.ceil(min(rate * protocol.FRAME_SECONDS * protocol.STEPS_PER_MICROSECOND, 0xFFFF))
