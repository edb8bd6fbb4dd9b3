"""Our packets against the vendors' SDKs, and our parsers against damaged input."""

import random
from types import SimpleNamespace

import pytest

from bus_model import WIRES, servo_bus
from ulna_hardware.drivers import bus_link, dynamixel, feetech
from ulna_hardware.drivers.bus_link import PING, BusLink, Register

MODULES = {"feetech": feetech, "dynamixel": dynamixel}
PROTOCOLS = {
    "feetech": feetech.FeetechDriver.protocol,
    "dynamixel": dynamixel.DynamixelDriver.protocol,
}
each_kind = pytest.mark.parametrize("kind", MODULES)


def vendor(kind, path):
    """Either SDK, behind the same calls."""
    sdk = pytest.importorskip("scservo_sdk" if kind == "feetech" else "dynamixel_sdk")
    port = sdk.PortHandler(path)
    assert port.openPort()
    port.setPacketTimeout = lambda length: port.setPacketTimeoutMillis(5000)
    if kind == "feetech":
        handler = sdk.sms_sts(port)
        first, owners = (), (handler,)
    else:
        handler = sdk.PacketHandler(2.0)
        first, owners = (port,), (port, handler)
    return SimpleNamespace(
        port=port,
        call=lambda name, *arguments: getattr(handler, name)(*first, *arguments),
        reader=lambda register: sdk.GroupSyncRead(*owners, *register),
        writer=lambda register: sdk.GroupSyncWrite(*owners, *register),
    )


def recorded(port):
    sent, write = [], port.write
    port.write = lambda data: (sent.append(bytes(data)), write(data))[1]
    return sent


def awkward(rng, size):
    """Bytes that are rich in headers and in what needs stuffing."""
    parts = [b"\xff", b"\xff\xff", b"\xff\xff\xfd", b"\xfd", b"\x00"]
    return b"".join(rng.choice([*parts, rng.randbytes(1)]) for _ in range(size))[:size]


def test_known_good_pings():
    assert feetech.packet(1, PING, b"").hex(" ") == "ff ff 01 02 01 fb"
    assert dynamixel.packet(1, PING, b"").hex(" ") == "ff ff fd 00 01 03 00 01 19 4e"


@each_kind
def test_the_sdk_sends_the_same_packets_and_understands_the_model(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(bus_link, "REPLY_SECONDS", 5)
    position, goal = MODULES[kind].POSITION, MODULES[kind].GOAL
    goals = {1: 1000, 2: 4095}
    with servo_bus(tmp_path, kind, {1: 2100, 2: 255}) as bus:
        sdk = vendor(kind, bus.port)
        theirs = recorded(sdk.port.ser)
        assert sdk.call("ping", 1) == (bus.servos[1].model, 0, 0)
        del theirs[1:]  # Feetech's ping goes on to read the model number
        assert sdk.call("readTxRx", 2, *position)[0][:2] == [255, 0]
        reader, writer = sdk.reader(position), sdk.writer(goal)
        for number, count in goals.items():
            reader.addParam(number)
            writer.addParam(number, list(count.to_bytes(goal.size, "little")))
        assert reader.txRxPacket() == 0
        assert [reader.getData(number, *position) for number in goals] == [2100, 255]
        assert writer.txPacket() == 0
        expected = list(theirs)
        assert sdk.call("write1ByteTxRx", 2, MODULES[kind].TORQUE.address, 1) == (0, 0)
        assert bus.servos[2].position == 4095
        sdk.port.closePort()

        link = BusLink(PROTOCOLS[kind], bus.port, 1_000_000)
        ours = recorded(link._port)
        link.ping(1)
        link.read(2, position)
        link.sync_read([1, 2], position)
        link.sync_write(goal, goals)
        link.close()
    assert ours == expected


def test_stuffing_is_the_sdks(tmp_path):
    with servo_bus(tmp_path, "dynamixel", {1: 0}) as bus:
        sdk = vendor("dynamixel", bus.port)
        theirs = recorded(sdk.port.ser)
        bus.servos[1].offset = -131073  # ff ff fd ff
        assert sdk.call("read4ByteTxRx", 1, 20) == (0xFFFDFFFF, 0, 0)
        sdk.port.closePort()
        link = BusLink(PROTOCOLS["dynamixel"], bus.port, 1_000_000)
        assert link.read(1, Register(20, 4)) == b"\xff\xff\xfd\xff"
        link.close()
    assert theirs == [dynamixel.packet(1, bus_link.READ, bytes([20, 0, 4, 0]))]

    rng, handler = random.Random(1), pytest.importorskip("dynamixel_sdk").PacketHandler(2.0)
    for _ in range(300):
        data = awkward(rng, rng.randrange(30))
        # The spare bytes are room for the stuffing.
        frame = handler.addStuffing([255, 255, 253, 0, 1, len(data) + 3, 0, 3, *data] + [0] * 20)
        body = frame[: frame[5] + 5]
        crc = handler.updateCRC(0, body, len(body)).to_bytes(2, "little")
        assert dynamixel.packet(1, 3, data) == bytes(body) + crc


@each_kind
def test_replies_are_found_after_garbage_and_among_stale_ones(kind):
    rng = random.Random(2)
    for _ in range(1000):
        size = rng.randrange(1, 30)
        sent = [(number, awkward(rng, size)) for number in rng.sample(range(253), 3)]
        heard = b"".join(
            awkward(rng, rng.randrange(12))
            + WIRES[kind].status(number, 0, bytes(size + 1))
            + WIRES[kind].status(number, rng.choice([0, 32]), data)
            for number, data in sent
        )
        assert MODULES[kind].replies(heard, size) == sent


@each_kind
def test_a_cut_or_flipped_reply_is_never_taken(kind):
    rng = random.Random(3)
    for _ in range(3000):
        size = rng.randrange(30)
        frame = bytearray(WIRES[kind].status(rng.randrange(253), 0, rng.randbytes(size)))
        assert MODULES[kind].replies(bytes(frame[: rng.randrange(len(frame))]), size) == []
        frame[rng.randrange(len(frame))] ^= 1 << rng.randrange(8)
        assert MODULES[kind].replies(bytes(frame), size) == []
