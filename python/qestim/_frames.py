"""Turns pandas frames and mappings of arrays into titled columns, and back.

NumPy is imported where it is needed, so that the command starts without it.
"""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from qestim._native import Error

if TYPE_CHECKING:
    import numpy as np

Columns: TypeAlias = "dict[str, np.ndarray[Any, np.dtype[np.float64]]]"
File: TypeAlias = "str | os.PathLike[str]"
# A pandas frame, or a mapping of arrays. pandas is not needed, so its type cannot be named.
Frame: TypeAlias = Any


def is_file(log: object) -> bool:
    return isinstance(log, str | os.PathLike)


def is_pandas(frame: object) -> bool:
    return any(kind.__module__.split(".")[0] == "pandas" for kind in type(frame).__mro__)


def titled(frame: Frame, units: Mapping[str, str]) -> Columns:
    """A column with one of those names is in that unit. Others keep their titles."""
    import numpy as np

    if not hasattr(frame, "items") or getattr(frame, "ndim", 2) != 2:
        raise Error(f"a {type(frame).__name__} is no log\n  help: give a DataFrame or a mapping")
    items = [(str(name), values) for name, values in frame.items()]
    is_timed = is_pandas(frame) and (frame.index.name == "time" or frame.index.dtype.kind in "mM")
    if is_timed and "time" not in frame:
        items.insert(0, ("time", frame.index))
    units, columns = {"time": "s", **units}, {}
    for name, values in items:
        numbers = _numbers(values)
        if numbers is None or numbers.ndim not in (1, 2):
            if name in units:
                raise Error(f"`{name}` is no column of numbers\n  help: give an array in SI units")
            continue
        members = (
            {f"{name}_{at}": it for at, it in enumerate(numbers.T)} if numbers.ndim == 2 else None
        )
        for member, column in (members or {name: numbers}).items():
            title = f"{member} ({units[member]})" if units.get(member) else member
            columns[title] = np.ascontiguousarray(column)
    return columns


def _numbers(values: Any) -> Any:
    import numpy as np

    try:
        kind = getattr(getattr(values, "dtype", None), "kind", "")
        if kind in ("m", "M"):
            times = np.asarray(values, dtype=f"{kind}8[us]")
            return (times - times[:1]) / np.timedelta64(1, "s")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        return None


def like(frame: Frame, columns: Columns) -> Frame:
    """A frame keeps its index if each of its rows was a step."""
    if not is_pandas(frame):
        return columns
    import pandas

    is_aligned = len(frame) == len(columns["time"])
    return pandas.DataFrame(columns, index=frame.index if is_aligned else None, copy=False)


def as_files(logs: Iterable[File | Frame], units: Mapping[str, str], folder: Path) -> list[File]:
    """Writes the frames among them into `folder`."""
    files: list[File] = []
    for log in (it for each in logs for it in (each if isinstance(each, list) else [each])):
        if is_file(log):
            files.append(log)
            continue
        columns = titled(log, units)
        if len({len(it) for it in columns.values()}) > 1:
            raise Error("the columns differ in length\n  help: give columns of one length")
        path = folder / f"frame_{len(files) + 1}.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            rows = zip(*(it.tolist() for it in columns.values()), strict=True)
            writer = csv.writer(file)
            writer.writerow(columns)
            writer.writerows(rows)
        files.append(path)
    return files
