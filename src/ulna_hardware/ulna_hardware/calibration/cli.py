"""Finds each joint's direction, zero and range, and writes the robot's servo file."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import ulna
from ulna.cli.arguments import Parser, add_robot, load_robot
from ulna.errors import description_warnings, listed
from ulna.formats.text import back_up
from ulna_hardware.calibration.bus_guide import BUS_DRIVERS, BusGuide
from ulna_hardware.calibration.dialogue import RedoError, choose
from ulna_hardware.calibration.hobby_guide import HobbyGuide
from ulna_hardware.calibration.joint_words import FRAME, describe
from ulna_hardware.calibration.lerobot import import_lerobot
from ulna_hardware.calibration.servo_file import write_servo_file
from ulna_hardware.drivers.ports import likely_ports
from ulna_hardware.servo_config import BUNDLED, Servo, ServoConfig, read_servo_config


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `ulna-calibrate`. Returns 0, 2 for bad input or hardware, or 130 if it is broken off."""
    try:
        with description_warnings(partial(print, "ulna-calibrate: warning:", file=sys.stderr)):
            _run(_parser().parse_args(argv))
    except ulna.UlnaError as error:
        print(f"ulna-calibrate: {error}", file=sys.stderr)
        return 2
    except (KeyboardInterrupt, EOFError):
        print("\nStopped. Each finished joint is saved: run this again, and skip those.")
        return 130
    return 0


def _parser() -> Parser:
    parser = Parser(prog="ulna-calibrate", description=__doc__)
    add_robot(parser)
    add = parser.add_argument
    add(
        "--servos",
        metavar="FILE",
        help="a file or bundled name to start from; default: --out, or the robot's name",
    )
    add(
        "--out",
        metavar="FILE",
        help="default: the --servos file, or ROBOT-servos.yaml if that is bundled",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--port", help="the serial port, such as /dev/ttyACM0")
    add("--from-lerobot", metavar="FILE.json", help="import this; no servo is needed")
    return parser


def _run(arguments: argparse.Namespace) -> None:
    model = load_robot(arguments).model
    source, out = _files(arguments, model.name)
    config = read_servo_config(source)
    for name in config.servos:
        model.limits(name)  # says so if the robot has no such joint
    if arguments.from_lerobot:
        config = import_lerobot(Path(arguments.from_lerobot).expanduser(), model, config)
        _keep_old(out)
        write_servo_file(out, config)
        for name, servo in config.servos.items():
            print(_summary(model, name, servo))
        print("Before enabling, move the arm by hand and check that the model follows it.")
    elif not arguments.port:
        raise ulna.InputError(f"say which port the servos are on, with --port. {likely_ports()}")
    elif not _guide(model, config, arguments.port, out):
        print("No joint was calibrated, so nothing is written.")
        return
    print(f"Wrote {out}")


def _files(arguments: argparse.Namespace, robot: str) -> tuple[str, Path]:
    """The one to start from, and the one to write, checked before anybody has spent time."""
    bundled = {path.stem: path.resolve() for path in BUNDLED.glob("*.yaml")}
    own = None if arguments.servos in bundled else arguments.servos
    out = Path(arguments.out or own or f"{robot}-servos.yaml").expanduser()
    if out.resolve() in bundled.values():
        raise ulna.InputError(f"{out} is bundled with Ulna. Name a file of your own with --out")
    if out.is_dir() or not (out.parent.is_dir() and os.access(out.parent, os.W_OK)):
        raise ulna.InputError(f"cannot write {out}. Name a file in a writable folder with --out")
    if not arguments.servos and not out.is_file() and robot not in bundled:
        raise ulna.InputError(
            "name a servo file to start from with --servos, for the back end and each joint's pin "
            f"or id. The bundled ones are {listed(sorted(bundled))}"
        )
    return arguments.servos or (str(out.absolute()) if out.is_file() else robot), out


def _guide(model: ulna.Model, config: ServoConfig, port: str, out: Path) -> bool:
    """Saves after each joint. Returns whether there was any to save."""
    if config.backend not in (known := ["arduino", *BUS_DRIVERS]):
        raise ulna.InputError(f"cannot calibrate {config.backend!r}, only {listed(known)}")
    guide = (BusGuide if config.backend in BUS_DRIVERS else HobbyGuide)(model, config, port)
    measured: dict[str, Servo] = {}
    with closing(guide.driver):
        guide.start()
        print(FRAME)
        for name in config.servos:
            print(f"\n{describe(model, name)}")
            if not (servo := _measure(guide, name)):
                continue
            if not measured:
                _keep_old(out)
            measured[name] = servo
            merged = replace(config, servos={**config.servos, **measured})
            write_servo_file(out, merged, config.servos.keys() - measured.keys())
            print(f"{_summary(model, name, servo)}. Saved in {out}")
    if measured and (skipped := [name for name in config.servos if name not in measured]):
        print(f"Copied from the starting file, not measured: {listed(skipped)}")
    return bool(measured)


def _measure(guide: BusGuide | HobbyGuide, name: str) -> Servo | None:
    while not choose(f"Press Enter to calibrate {name}, or type skip:", "", "skip"):
        try:
            return guide.calibrate(name)
        except RedoError as error:
            print(f"That does not work for {name}: {error}.")
    return None


def _keep_old(out: Path) -> None:
    if backup := back_up(out):
        print(f"The old file is kept as {backup}")


def _summary(model: ulna.Model, name: str, servo: Servo) -> str:
    low, high = map(model.joints[name].position_text, servo.limits)
    return f"{name} runs from {low} to {high}, with zero at count {servo.zero:g}"
