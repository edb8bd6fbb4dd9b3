"""A register-level model of a servo bus on a pty. It shares no code with the drivers.

A servo with torque is at its goal at once, unless it is `stuck`.
"""

import os
import select
import struct
import termios
import threading
import tty
from contextlib import contextmanager, suppress
from unittest import mock

import serial

# name: (address, format, value at power-on)
TABLES = {
    "feetech": {
        "model": (3, "H", 777), "lowest": (9, "H", 0), "highest": (11, "H", 4095),
        "hottest": (13, "B", 70), "most_volts": (14, "B", 140), "least_volts": (15, "B", 40),
        "offset": (31, "H", 0), "mode": (33, "B", 0), "torque": (40, "B", 0), "goal": (42, "H", 0),
        "lock": (55, "B", 1), "position": (56, "H", 0), "load": (60, "H", 0),
        "voltage": (62, "B", 120), "temperature": (63, "B", 30), "error": (65, "B", 0),
    },
    "dynamixel": {
        "model": (0, "H", 1060), "mode": (11, "B", 3), "offset": (20, "i", 0),
        "hottest": (31, "B", 72), "most_volts": (32, "H", 140), "least_volts": (34, "H", 60),
        "highest": (48, "I", 4095), "lowest": (52, "I", 0), "torque": (64, "B", 0),
        "error": (70, "B", 0), "watchdog": (98, "b", 0), "goal": (116, "i", 0),
        "position": (132, "i", 0), "voltage": (144, "H", 120), "temperature": (146, "B", 30),
    },
}  # fmt: skip


class ModelServo:
    """Each register is an attribute. `shaft` is the encoder's count before the homing offset, and
    `writes` lists the (register, value) pairs that it was sent."""

    def __init__(self, kind, position):
        self.kind, self.present, self.stuck, self.writes = kind, True, False, []
        for name, (_, _, value) in TABLES[kind].items():
            if name != "position":
                setattr(self, name, value)
        self.torque, self.shaft = False, position

    @property
    def _shift(self):
        return -self.offset if self.kind == "feetech" else self.offset

    @property
    def position(self):
        return (self.shaft + self._shift) % 4096

    @position.setter
    def position(self, count):
        self.shaft = (count - self._shift) % 4096

    def restart(self):
        self.torque, self.goal, self.error = False, 0, 0

    def read(self, address, size):
        memory = bytearray(256)
        for name, (at, form, _) in TABLES[self.kind].items():
            value = getattr(self, name)
            if name == "offset" and self.kind == "feetech" and value < 0:
                value = 2048 - value
            struct.pack_into("<" + form, memory, at, int(value))
        return bytes(memory[address : address + size])

    def write(self, address, data):
        for name, (at, form, _) in TABLES[self.kind].items():
            if address <= at <= address + len(data) - struct.calcsize(form):
                (value,) = struct.unpack_from("<" + form, data, at - address)
                self.writes.append((name, value))
                if self._accepts(name, at, value):
                    self._store(name, value)
        if self.torque and not self.stuck:
            self.position = min(max(self.goal, self.lowest), self.highest)

    def _accepts(self, name, address, value):
        if self.kind == "feetech":
            return address >= 40 or not self.lock
        if name == "goal":
            return self.lowest <= value <= self.highest and self.watchdog >= 0
        if name == "torque":
            return not (value and self.error & ~1)
        return address >= 64 or not self.torque

    def _store(self, name, value):
        if self.kind == "feetech" and name == "offset" and value >= 2048:
            value = 2048 - value
        setattr(self, name, bool(value) if name == "torque" else value)
        if self.kind == "feetech" and name == "goal":
            self.torque = True


class FeetechWire:
    width = "B"

    def take(self, pending):
        """Removes the first request and returns (id, instruction, parameters), or None."""
        while len(pending) >= 6:
            if pending[0] == pending[1] == 255 != pending[2] and pending[3] >= 2:
                end = pending[3] + 4
                if len(pending) < end:
                    return None
                if 255 - sum(pending[2 : end - 1]) % 256 == pending[end - 1]:
                    request = pending[2], pending[4], bytes(pending[5 : end - 1])
                    del pending[:end]
                    return request
            del pending[0]
        return None

    def status(self, number, error, data):
        body = [number, len(data) + 2, error, *data]
        return bytes([255, 255, *body, 255 - sum(body) % 256])


class DynamixelWire:
    width = "H"

    def crc(self, data):
        register = 0
        for byte in data:
            for bit in range(7, -1, -1):
                carry = (register >> 15) ^ (byte >> bit & 1)
                register = (register << 1) % 65536 ^ carry * 0x8005
        return struct.pack("<H", register)

    def take(self, pending):
        while len(pending) >= 10:
            if list(pending[:4]) == [255, 255, 253, 0]:
                end = 7 + pending[5] + 256 * pending[6]
                if len(pending) < end:
                    return None
                if self.crc(pending[: end - 2]) == pending[end - 2 : end]:
                    raw = list(pending[7 : end - 2])
                    body = [
                        b for i, b in enumerate(raw) if raw[max(i - 3, 0) : i] != [255, 255, 253]
                    ]
                    number = pending[4]
                    del pending[:end]
                    return number, body[0], bytes(body[1:])
            del pending[0]
        return None

    def status(self, number, error, data):
        body = []
        for byte in (0x55, 128 if error else 0, *data):
            body.append(byte)
            if body[-3:] == [255, 255, 253]:
                body.append(253)
        frame = bytes([255, 255, 253, 0, number, *struct.pack("<H", len(body) + 2), *body])
        return frame + self.crc(frame)


WIRES = {"feetech": FeetechWire(), "dynamixel": DynamixelWire()}


class ModelBus:
    """`baud`, if set, is the only rate that the servos hear. `requests` lists what arrived. Each
    function in `spoil` alters one answer, and `ignore` names instructions to miss, once each."""

    def __init__(self, link, kind, positions):
        self.port, self.kind, self.wire = str(link), kind, WIRES[kind]
        self.servos = {number: ModelServo(kind, count) for number, count in positions.items()}
        self.baud, self.requests, self.spoil, self.ignore = None, [], [], []
        self._link, self._thread, self._lock = link, None, threading.Lock()

    def replug(self):
        if self._thread:
            return
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._pending = bytearray()
        self._stop_heard, self._stop = os.pipe()
        self._link.symlink_to(os.ttyname(self._slave))
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        """The USB cable: the servos keep their power."""
        if not self._thread:
            return
        self._link.unlink()
        os.write(self._stop, b"x")
        self._thread.join()
        with self._lock:
            self._thread = None
        for descriptor in (self._master, self._slave, self._stop, self._stop_heard):
            os.close(descriptor)

    def catch_up(self):
        """Answers all that has been sent so far, on the caller's thread."""
        with self._lock, suppress(BlockingIOError):
            while self._thread:
                self._hear(os.read(self._master, 4096))

    def _serve(self):
        while self._stop_heard not in select.select([self._master, self._stop_heard], [], [])[0]:
            self.catch_up()

    def _hear(self, data):
        self._pending += data
        if self.baud and termios.tcgetattr(self._slave)[5] != getattr(termios, f"B{self.baud}"):
            self._pending.clear()
        while request := self.wire.take(self._pending):
            self.requests.append(request)
            if request[1] in self.ignore:
                self.ignore.remove(request[1])
            elif answer := self._answer(*request):
                os.write(self._master, self.spoil.pop(0)(answer) if self.spoil else answer)

    def _answer(self, target, instruction, parameters):
        servos = {number: servo for number, servo in self.servos.items() if servo.present}
        width = struct.calcsize(self.wire.width)

        def status(number, data=b""):
            return self.wire.status(number, servos[number].error, data)

        if target != 254 and target not in servos:
            return b""
        if instruction == 1 and target != 254:
            return status(target, b"" if self.kind == "feetech" else servos[target].read(0, 3))
        if instruction == 3 and target != 254:
            servos[target].write(int.from_bytes(parameters[:width], "little"), parameters[width:])
            return status(target)
        if instruction not in (2, 0x82, 0x83):
            return b""
        address, size = struct.unpack_from("<2" + self.wire.width, parameters)
        rest, answer = parameters[2 * width :], b""
        if instruction == 0x83:
            for start in range(0, len(rest), size + 1):
                if rest[start] in servos:
                    servos[rest[start]].write(address, rest[start + 1 : start + 1 + size])
            return b""
        for number in rest if instruction == 0x82 else [target]:
            if number not in servos:
                break  # the others wait for their turn, which never comes
            answer += status(number, servos[number].read(address, size))
        return answer


@contextmanager
def servo_bus(tmp_path, kind, positions):
    """`kind` is "feetech" or "dynamixel", and `positions` maps each id to its count.

    A request from this process is answered before its `write` returns. A thread of the model's own
    could be kept waiting for longer than the driver waits for a reply.
    """
    bus = ModelBus(tmp_path / f"{kind}-bus", kind, positions)

    def write(port, data, real=serial.Serial.write):
        count = real(port, data)
        bus.catch_up()
        return count

    bus.replug()
    try:
        with mock.patch.object(serial.Serial, "write", write):
            yield bus
    finally:
        bus.unplug()
