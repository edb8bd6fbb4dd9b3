"""The released driver interface, servo files and serial frames are kept."""

import struct

import pytest

import promises
from ulna_hardware.calibration.cli import main
from ulna_hardware.drivers import arduino_protocol as protocol
from ulna_hardware.servo_config import BUNDLED, Servo, ServoConfig, read_servo_config

FILES = promises.RELEASES / "0.1.0" / "files"
IMPORT_PATHS = [
    *(f"ulna_hardware.drivers.base:{name}" for name in ("Driver", "Health", "OK", "WARN", "ERROR")),
    *(f"ulna_hardware.drivers.base:{name}" for name in ("HardwareError", "LinkLostError")),
    *(f"ulna_hardware.servo_config:{name}" for name in ("Servo", "ServoConfig")),
]
# A command, its data, and its frame with sequence 0x0102 and ticket 0x00030004.
REQUESTS = [
    ("HELLO", b"", "000501020104020305e598fcef00"),
    ("BEGIN", struct.pack("<BH", 0x40, 25000), "00050202010402030840a8617f243d9a00"),
    (
        "CONFIGURE",
        struct.pack("<BHHH", 3, 4352, 19800, 640),
        "000503020104020302030a11584d8002698e691000",
    ),
    ("ENABLE", b"", "00050402010402030542b7c4bd00"),
    ("MOVE", struct.pack("<BHBH", 3, 12000, 100, 4801), "00050502010402030b03e02e64c112908aa13800"),
    ("STATUS", b"", "0005060201040203056ba65b2a00"),
    ("RELEASE", b"", "000507020104020305dfad2c8c00"),
]


def test_names_and_signatures():
    bundled = f"bundled servos has {', '.join(sorted(p.stem for p in BUNDLED.glob('*.yaml')))}"
    promises.check("hardware", [*promises.python_names(IMPORT_PATHS), bundled])


def test_flags():
    promises.check("ulna-calibrate", promises.command_line(main))


def test_a_servo_file_for_an_arduino():
    servos = {
        "joint1": Servo(544, (544, 2475), 3862, pin=3),
        "joint2": Servo(1500, (600, 2400), 4000, direction=-1, gear_ratio=2, channel=0),
    }
    expected = ServoConfig("arduino", servos, pca9685_address=0x41, pca9685_clock=26e6)
    assert read_servo_config(FILES / "servos-arduino.yaml") == expected


def test_a_servo_file_for_a_bus():
    servos = {"joint1": Servo(2048, (796, 3300), 4096, id=1, homing_offset=-120)}
    expected = ServoConfig("feetech", servos, baud=500_000)
    assert read_servo_config(FILES / "servos-feetech.yaml") == expected


def test_the_protocols_numbers():
    lines = [
        f"{kind.__name__} has {', '.join(f'{member.name}={member.value}' for member in kind)}"
        for kind in (protocol.Command, protocol.Result, protocol.Flag)
    ]
    constants = ("BAUD", "FIRST_CHANNEL", "STEPS_PER_MICROSECOND")
    promises.check("serial", lines + [f"{key} is {getattr(protocol, key)}" for key in constants])


@pytest.mark.parametrize(("command", "data", "frame"), REQUESTS)
def test_a_request(command, data, frame):
    made = protocol.request(protocol.Command[command], 0x0102, 0x00030004, data)
    assert made == bytes.fromhex(frame)


def test_the_manuals_hello():
    hello = bytes.fromhex("00 03 01 01 01 01 01 01 05 6f 07 47 f0 00")
    assert protocol.request(protocol.Command.HELLO, 1, 0) == hello


def test_a_reply():
    (body,) = protocol.FrameReader().feed(
        bytes.fromhex("0005860201050203010c0103e02e64c112e6649ed200")
    )
    reply = protocol.parse_reply(body)
    assert (reply.command, reply.sequence, reply.ticket) == (protocol.Command.STATUS, 258, 196613)
    assert (reply.result, reply.flags) == (protocol.Result.DONE, protocol.Flag.ENABLED)
    assert reply.pulses() == {3: 1500, 100: 600.125}
