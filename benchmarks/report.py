"""Measurements as Markdown."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.catalogue import LIMIT, Timing
from benchmarks.measuring import Measurement
from benchmarks.stages import STAGES


def report(results: Sequence[Measurement], timings: Sequence[Timing], rounds: int) -> str:
    tables = [
        list(map(_row, results)),
        [_stages_row(each) for each in results if each.stages],
        list(map(_catalogue_row, timings)),
    ]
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
        "Book, ms": _ms(timing.seconds),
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
        "Service, ms": _ms(result.service_seconds),
        "Peer, ms": _ms(result.peer_seconds),
        "Ratio": f"{result.ratio:.2f}",
        "Target": f"{workload.target:g}: {verdict}",
        "Largest difference": f"{result.largest_difference:.1e}",
        "Tolerance": f"{workload.tolerance:.0e}",
        "Service's peak, MB": f"{result.peak_megabytes:.0f}",
    }


def _stages_row(result: Measurement) -> dict[str, str]:
    return {
        "Milliseconds in": result.workload.title,
        **dict(zip(STAGES, map(_ms, result.stages), strict=True)),
    }


def _ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.{1 if seconds < 0.02 else 0}f}"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _processor() -> str:
    details = Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
