"""Opens a serial port, and gives each way in which that fails its own remedy."""

import errno
import termios
from collections.abc import Iterator
from contextlib import contextmanager

import serial
from serial.tools import list_ports

from ulna_hardware.drivers.base import HardwareError, LinkLostError

# pyserial counts a pause of this process against it, even when every byte has gone out.
WRITE_SECONDS = 1.0


def likely_ports() -> str:
    """A sentence that lists the serial ports on USB. None is opened."""
    found = [f"{p.device} ({p.description})" for p in sorted(list_ports.comports()) if p.vid]
    return f"Likely ports: {', '.join(found)}" if found else "No USB serial port is plugged in"


def open_port(path: str, baud: int) -> serial.Serial:
    """Opens a serial port for this process alone, with reads that do not block.

    Closing it leaves DTR up, so that opening it again does not reset an Arduino.

    Raises:
        HardwareError: It cannot be opened. The message gives the remedy.
    """
    if not path:
        raise HardwareError(
            f"say which port the servos are on, with port:=, or port= in a script. {likely_ports()}"
        )
    try:
        port = serial.Serial(path, baud, timeout=0, write_timeout=WRITE_SECONDS, exclusive=True)
    except (OSError, termios.error, ValueError) as error:
        raise HardwareError(_remedy(path, error)) from None
    with link_errors(path):
        settings = termios.tcgetattr(port.fileno())
        settings[2] &= ~termios.HUPCL
        termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)
    return port


@contextmanager
def link_errors(path: str) -> Iterator[None]:
    """Turns the errors of a port that has gone, raised inside it, into a `LinkLostError`.

    An unplug shows as any of these, depending on the call that meets it.
    """
    try:
        yield
    except (OSError, termios.error) as error:
        raise LinkLostError(f"lost {path}; is it unplugged? ({error})") from None


def _remedy(path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        return f"there is no port {path}. {likely_ports()}"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission for {path}. Run `sudo usermod -aG dialout $USER`, and log in again"
    if code in (errno.EBUSY, errno.EAGAIN):
        return (
            f"{path} is busy. Close the serial monitor or the other bridge; `fuser {path}` names it"
        )
    return f"{path} cannot be used as a serial port ({error}). {likely_ports()}"
