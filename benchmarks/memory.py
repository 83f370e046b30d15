"""A process's memory, read from /proc. So this needs Linux."""

import re
from pathlib import Path


def megabytes(pid: int, field: str = "VmHWM") -> float:
    """By default, the peak."""
    (kilobytes,) = re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) / 1024


def forget_peak(pid: int) -> None:
    Path(f"/proc/{pid}/clear_refs").write_text("5")
