"""Answers as tables and as CSV. Columns come from what an answer holds, so new figures show."""

import csv
import io
from collections.abc import Iterator
from typing import Any

Record = dict[str, Any]

# A spreadsheet would run text that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_MONEY = ("value", "standard_error", "amount", "present_value", "notional", "annuity")
_LEADING = ("id", "label", "type", "value", "standard_error", "method")


def flattened(node: Any, name: str = "") -> Record:
    """Nested objects and lists as one object, with names such as `risk.delta.total`."""
    if not isinstance(node, dict | list):
        return {name: node}
    flat: Record = {}
    for step, inner in node.items() if isinstance(node, dict) else enumerate(node, 1):
        flat |= flattened(inner, f"{name}.{step}" if name else str(step))
    return flat


def _columns(records: list[Record]) -> list[str]:
    def rank(name: str) -> int:
        return _LEADING.index(name) if name in _LEADING else 99 if name.startswith("error.") else 9

    return sorted(dict.fromkeys(name for record in records for name in record), key=rank)


def _inert(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def as_csv(records: list[Record]) -> str:
    """With every digit."""
    names, text = _columns(records), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, names))
    writer.writerows([_inert(record.get(name)) for name in names] for record in records)
    return text.getvalue()


def printable(text: str) -> str:
    """Without the characters that would command a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _heading(name: str) -> str:
    """A value and a measure each have a standard error."""
    return name if name.endswith("standard_error") else name.removeprefix("measures.")


def _shown(name: str, values: list[Any]) -> Iterator[str]:
    """A column's figures, all to the same place: sums of money to the cent if any is large."""
    largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
    is_money = name.rpartition(".")[2] in _MONEY or name.startswith("risk.")
    form = "z,.2f" if largest >= 1e4 else "z,.6f" if is_money or largest >= 10 else "z.8f"
    for value in values:
        if isinstance(value, float):
            yield format(value, ".1e" if 0 < largest < 1e-6 else form)
        else:
            yield "" if value is None else printable(str(value))


def as_table(records: list[Record]) -> str:
    """Never cut to the terminal's width, since part of a number is a wrong number."""
    columns = []
    for name in _columns(records):
        values = [record.get(name) for record in records]
        texts = [printable(_heading(name)), *_shown(name, values)]
        width = max(map(len, texts))
        texts.insert(1, "-" * width)
        numeric = any(isinstance(value, int | float) for value in values)
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def as_lines(record: Record) -> str:
    width = max(map(len, record), default=0)
    return "\n".join(
        printable(f"{name:{width}}  {format(value, '.10g' if isinstance(value, float) else '')}")
        for name, value in record.items()
    )
