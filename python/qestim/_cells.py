"""Reads a battery's logs, and fits a gauge to them."""

from __future__ import annotations

import json
import re
import tempfile
from pathlib import Path
from typing import Any

from qestim import _command, _frames
from qestim._estimator import Estimator
from qestim._frames import Columns, File, Frame

UNITS = {"current": "A", "voltage": "V", "temperature": "K", "ocv": "V", "resistance": "ohm"}
# The titles that `qestim convert` writes in other units than SI's: a name, a factor and a summand.
CONVERTED = {
    "temperature (degC)": ("temperature", 1.0, 273.15),
    "net discharge (Ah)": ("net_discharge", 3600.0, 0.0),
}


class Fitted(Estimator):
    """A fitted gauge. A notebook shows it as the report of the fit."""

    spec: str
    summary: dict[str, Any]
    html: str

    def _repr_html_(self) -> str:
        return _command.inline(self.html)


def fit(
    *files: File | Frame, out: File | None = None, mcu: str = "cortex-m0", **options: object
) -> Fitted:
    """Fits a gauge to logs or tables. Quantities have their units, as in `capacity="2.5Ah"`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spec = Path(out or folder / "cell.est")
        page = Path(str(options.get("report") or folder / "report.html"))
        options |= {"out": spec, "mcu": mcu, "json": True, "report": page}
        outcome = _command.call("fit", _frames.as_files(files, UNITS, folder), options)
        text = spec.read_text("utf-8")
        gauge = (
            Fitted(spec, None, mcu, "speed") if out else Fitted(Path(spec.name), text, mcu, "speed")
        )
        gauge.spec, gauge.summary = text, json.loads(outcome.output)
        gauge.html = page.read_text("utf-8")
        return gauge


def read_log(path: File, **options: object) -> Columns:
    """A tester's file as arrays in SI units. The current is positive in discharge."""
    import numpy as np

    header, _, rows = _command.call("convert", [path], options).output.partition("\n")
    filled = re.sub(r",(?=[,\n])", ",nan", rows).splitlines()
    columns = {}
    for title, values in zip(
        header.split(","), np.loadtxt(filled, delimiter=",", ndmin=2).T, strict=True
    ):
        name, factor, summand = CONVERTED.get(title, (title.split(" (")[0], 1.0, 0.0))
        columns[name] = values * factor + summand
    return columns
