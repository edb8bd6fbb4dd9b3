"""What a driver is made from. docs/hardware.md shows how to add one."""

from ulna.execution.driver import (
    ERROR,
    OK,
    WARN,
    Driver,
    Enabled,
    HardwareError,
    Health,
    LinkLostError,
)

__all__ = ["ERROR", "OK", "WARN", "Driver", "Enabled", "HardwareError", "Health", "LinkLostError"]
