"""Writes a servo file."""

import json
import re
from collections.abc import Collection
from dataclasses import MISSING, fields
from pathlib import Path

from ulna.formats.text import replacing
from ulna_hardware.servo_config import ADDRESSES, BUS_SETTINGS, VERSION, Servo, ServoConfig

_MAPPING = ("zero", "direction", "counts_per_turn", "range", "gear_ratio", "homing_offset")
_KEYS = (*ADDRESSES, *_MAPPING, *BUS_SETTINGS)


def write_servo_file(path: Path, config: ServoConfig, unmeasured: Collection[str] = ()) -> None:
    """Writes a servo file, and remarks on the `unmeasured` joints that were only copied.

    Raises:
        DescriptionError: It cannot be written. Any older file is then left as it was.
    """
    lines = ["# Written by ulna-calibrate.", f"version: {VERSION}", f"backend: {config.backend}"]
    for setting in fields(config):
        if setting.default not in (MISSING, value := getattr(config, setting.name)):
            lines.append(f"{setting.name}: {value:.0f}")
    lines.append("servos:")
    for name, servo in config.servos.items():
        key = name if re.fullmatch(r"\w+", name) else json.dumps(name, ensure_ascii=False)
        remark = "  # copied, not measured" if name in unmeasured else ""
        lines.append(f"  {key}: {{{_entry(servo)}}}{remark}")
    with replacing(path) as file:
        file.write("\n".join([*lines, ""]).encode())


def _entry(servo: Servo) -> str:
    parts = []
    for key in _KEYS:
        value = getattr(servo, key)
        if key == "range":
            parts.append(f"range: [{value[0]:.12g}, {value[1]:.12g}]")
        elif value is not None and (key, value) != ("gear_ratio", 1):
            parts.append(f"{key}: {value:.12g}")
    return ", ".join(parts)
