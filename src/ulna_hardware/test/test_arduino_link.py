"""A bad cable, and the wrong thing at the end of it."""

import os
import random
import select
import struct
import threading
import tty
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
import serial

from test_arduino import GOAL, SCARA, hold_goal, more_pulses
from ulna_hardware.drivers import arduino_link
from ulna_hardware.drivers import arduino_protocol as protocol
from ulna_hardware.drivers.arduino import ArduinoDriver
from ulna_hardware.drivers.base import WARN, HardwareError, LinkLostError
from virtual_board import virtual_board, wait_for


@contextmanager
def relay(requests, board=None, replies=bytes):
    """A port whose traffic passes through two functions. With no board, `requests` answers."""
    master, slave = os.openpty()
    tty.setraw(slave)
    far = os.open(board.port, os.O_RDWR | os.O_NOCTTY) if board else master
    routes = {far: (replies, master), master: (requests, far)}
    done = threading.Event()

    def run():
        while not done.is_set():
            for source in select.select(list(routes), [], [], 0.02)[0]:
                change, destination = routes[source]
                os.write(destination, change(os.read(source, 4096)))

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        done.set()
        thread.join()
        for descriptor in {master, slave, far}:
            os.close(descriptor)


def bad_cable(seed, rate):
    rng, history = random.Random(seed), []

    def damage(data):
        history.append(data)
        stale = rng.choice(history) if len(data) > 10 and rng.random() < 0.3 else b""
        return stale + b"".join(
            bytes(
                rng.choice(([], [byte, byte], [rng.randrange(256)]))
                if rng.random() < rate
                else [byte]
            )
            for byte in data
        )

    return damage


def test_a_bad_cable_gives_only_commanded_pulses(tmp_path):
    # A lost request costs the board one retry's time, however late a busy machine sends the next.
    with (
        virtual_board(tmp_path, "--pause", arduino_link.REPLY_SECONDS) as board,
        relay(bad_cable(1, 0.006), board, bad_cable(2, 0.006)) as port,
        closing(ArduinoDriver(SCARA, port)) as driver,
    ):
        driver.connect()
        hold_goal(board, driver)
        # The joint only ever rises, so that a stale command would show as a step back.
        for step in range(101):
            driver.write({"joint1": GOAL["joint1"] + step / 200})
        more_pulses(board, 3, 10, driver.read)
        widths = board.widths(3)
        assert (widths[0], widths[-1]) == pytest.approx((1003, 1310), abs=2)
        assert all(width >= max(widths[: at + 1]) - 1 for at, width in enumerate(widths))
        assert set(board.widths(5)) <= {1051, 1052, 1053}
        assert {pin for _, pin, _ in board.pulses()} == {3, 5}
        (link,) = driver.health()
        assert link.level == WARN and int(link.values["retries"]) > 10


def test_a_whole_session_replayed_after_a_restart_gives_no_pulse(tmp_path):
    sent = []
    with virtual_board(tmp_path, "--reset-on-open", "never") as board:
        with (
            relay(lambda data: sent.append(data) or data, board) as port,
            closing(ArduinoDriver(SCARA, port)) as driver,
        ):
            driver.connect()
            hold_goal(board, driver)
            board.reset()
            with pytest.raises(LinkLostError, match="restarted"):
                wait_for(lambda: not driver.read())
        before, results, reader = board.pulses(), set(), protocol.FrameReader()
        with serial.Serial(board.port, protocol.BAUD, timeout=0) as port:
            for data in sent:
                port.write(data)
                reply = protocol.parse_reply(wait_for(lambda: reader.feed(port.read(99)))[0])
                results.add((reply.command == protocol.Command.HELLO, reply.result))
        assert results == {(True, protocol.Result.DONE), (False, protocol.Result.STALE)}
        assert board.pulses() == before


def test_a_board_that_falls_silent(tmp_path):
    cut = threading.Event()
    with (
        virtual_board(tmp_path, "--reset-on-open", "never") as board,
        relay(lambda data: b"" if cut.is_set() else data, board) as port,
        closing(ArduinoDriver(SCARA, port)) as driver,
    ):
        driver.connect()
        cut.set()
        with pytest.raises(LinkLostError, match="stopped answering"):
            driver.read()


def newer_firmware(data):
    bodies = protocol.FrameReader().feed(data)
    return b"".join(
        protocol.frame(b"\x81" + body[1:3] + struct.pack("<IBBB", 0, 0, 0, 2)) for body in bodies
    )


@pytest.mark.parametrize(
    ("answer", "remedy"),
    [
        (lambda _: b"", "is silent.*make flash"),
        (lambda _: b"Grbl 1.1h\r\n", "wrong firmware.*Grbl"),
        (lambda _: b"\xf8\x80\x00\xfe", "another baud rate"),
        (newer_firmware, "version 2, not 1"),
    ],
)
def test_each_wrong_device_has_its_remedy(monkeypatch, answer, remedy):
    monkeypatch.setattr(arduino_link, "HANDSHAKE_SECONDS", 0.7)
    with relay(answer) as port, pytest.raises(HardwareError, match=remedy):
        ArduinoDriver(SCARA, port).connect()


def test_a_wrong_baud_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(arduino_link, "HANDSHAKE_SECONDS", 0.7)
    with (
        virtual_board(tmp_path) as board,
        pytest.raises(HardwareError, match="baud rate is 115200"),
    ):
        ArduinoDriver(replace(SCARA, baud=9600), board.port).connect()
