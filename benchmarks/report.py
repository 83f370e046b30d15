"""Measurements as Markdown."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.catalogue import LIMIT, Timing
from benchmarks.measuring import Measurement


def report(results: Sequence[Measurement], timings: Sequence[Timing], rounds: int) -> str:
    tables = [list(map(_row, results)), list(map(_catalogue_row, timings))]
    return "\n\n".join(
        [
            *(_table(rows) for rows in tables if rows),
            f"Medians of {rounds} alternating rounds, from trade terms to values: the service over "
            "HTTP on loopback, JSON included, and any peer in process.",
            f"Hardware: {_processor()}, {os.cpu_count()} logical cores, {platform.system()}, "
            f"Python {platform.python_version()}.",
        ]
    )


def _table(rows: Sequence[dict[str, str]]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(map(_line, lines))


def _catalogue_row(timing: Timing) -> dict[str, str]:
    return {
        f"{timing.trades:,} of": timing.book,
        "Model": timing.model,
        **_times("Book", timing.seconds, timing.trades),
        "Hull-White swaptions, ms": f"{timing.swaption_seconds * 1e3:,.0f}",
        "Time over the swaptions'": f"{timing.ratio:.2f}",
        f"At most {LIMIT:g}": "met" if timing.ratio <= LIMIT else "MISSED",
    }


def _row(result: Measurement) -> dict[str, str]:
    workload = result.workload
    verdict = "met" if result.ratio >= workload.target else "MISSED"
    return {
        "Workload": workload.title,
        "Peer": workload.peer_name,
        **_times("Service", result.service_seconds, workload.trades),
        **_times("Peer", result.peer_seconds, workload.trades),
        "Ratio": f"{result.ratio:.2f}",
        "Target": f"{workload.target:g}: {verdict}",
        "Largest difference": f"{result.largest_difference:.1e}",
        "Tolerance": f"{workload.tolerance:.0e}",
    }


def _times(side: str, seconds: float, trades: int) -> dict[str, str]:
    return {
        f"{side}, ms": f"{seconds * 1e3:,.0f}",
        f"{side}, µs a trade": f"{seconds * 1e6 / trades:,.1f}",
    }


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
