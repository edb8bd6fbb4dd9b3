"""What a process has used, as Linux tells it."""

import os
import re
from pathlib import Path


def megabytes(pid: int, kind: str) -> float:
    """Returns one kind of a process's memory, such as "VmHWM" or "RssAnon", in MB."""
    (kibibytes,) = re.findall(rf"{kind}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kibibytes) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """Returns the user and system time that all of a process's threads have used."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
