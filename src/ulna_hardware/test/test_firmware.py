"""Both parsers and the firmware's command logic on the host, and the builds for each board."""

import random
import subprocess
from pathlib import Path

import pytest

from ulna_hardware.drivers import arduino_protocol as protocol
from virtual_board import ROOT, require_toolchain


@pytest.fixture(scope="module")
def harness(tmp_path_factory):
    program = tmp_path_factory.mktemp("firmware") / "harness"
    flags = [
        "-std=c++17",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    source = Path(__file__).with_name("firmware_harness.cpp")
    subprocess.run(
        ["c++", *flags, "-I", ROOT / "firmware/ulna_servos", source, "-o", program], check=True
    )
    return program


def noisy_stream(rng, frames):
    """A stream, and the bodies in it that are intact."""
    stream, intact = bytearray(), []
    for _ in range(frames):
        # A command comes first, as on the wire: CRC-32 is blind to zeros after four leading 0xff.
        body = bytes([rng.choice(list(protocol.Command)) | rng.choice((0, protocol.REPLY_BIT))])
        body += bytes(rng.choice((0, 255, rng.randrange(256))) for _ in range(rng.randrange(60)))
        sent = bytearray(protocol.frame(body))
        at = rng.randrange(2, len(sent) - 2)
        fault = rng.randrange(8)
        if fault == 0:
            sent[at] ^= rng.randrange(1, 256)
        elif fault == 1:
            del sent[at]
        elif fault == 2:
            sent.insert(at, sent[at])
        elif fault == 3:
            del sent[at:]
        elif len(sent) <= protocol.MAX_FRAME + 2:
            intact.append(body)
        stream += sent + (b"\0" + rng.randbytes(rng.randrange(400)) if rng.random() < 0.2 else b"")
    return bytes(stream), intact


def check_python_parser(seed):
    rng = random.Random(seed)
    stream, intact = noisy_stream(rng, 1000)
    reader, found, at = protocol.FrameReader(), [], 0
    while at < len(stream):
        size = rng.randint(1, 100)
        found += reader.feed(stream[at : at + size])
        at += size
    assert found == intact
    for reply in filter(None, map(protocol.parse_reply, found)):
        assert all(0 <= width < 8192 for width in reply.pulses().values())


@pytest.mark.parametrize("seed", range(3))
def test_the_driver_finds_just_the_intact_frames(seed):
    check_python_parser(seed)


@pytest.mark.parametrize("seed", range(3))
def test_the_firmware_finds_just_the_intact_frames_and_encodes_as_the_driver_does(harness, seed):
    stream, intact = noisy_stream(random.Random(seed), 1000)
    copied = subprocess.run([harness], input=stream, stdout=subprocess.PIPE, check=True).stdout
    assert copied == b"".join(map(protocol.frame, intact))


@pytest.mark.parametrize("seed", range(3))
def test_every_pulse_is_commanded_and_within_the_caps(harness, seed):
    report = subprocess.check_output([harness, str(seed), "10000"]).split()
    assert int(report[4]) > 1000, "the fuzzer must reach moving servos"


def test_the_documented_example_is_a_hello():
    hello = protocol.request(protocol.Command.HELLO, 1, 0).hex(" ")
    assert hello in (ROOT / "docs/serial-protocol.md").read_text()


@pytest.mark.parametrize("board", ["uno", "nano", "mega"])
def test_it_builds_without_warnings(board):
    require_toolchain()
    subprocess.run(["make", "-C", ROOT, "firmware", f"BOARD={board}"], check=True)
    assert (ROOT / ".workspace/firmware" / board / "ulna_servos.hex").stat().st_size > 1000


def test_flash_needs_a_port():
    result = subprocess.run(["make", "-C", ROOT, "flash", "PORT="], capture_output=True, text=True)
    assert result.returncode and "Name the board's port" in result.stderr
