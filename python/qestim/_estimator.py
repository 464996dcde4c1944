"""A compiled spec, and what can be done with it."""

from __future__ import annotations

import json
import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from qestim import _command, _frames, _native
from qestim._frames import File, Frame
from qestim._native import Error

Arith = Literal["fixed", "f64"]
Goal = Literal["speed", "size"]


@dataclass(frozen=True)
class Verification:
    """True if every output held its tolerance. A notebook shows it as the report."""

    passed: bool
    message: str
    summary: dict[str, Any] = field(repr=False)
    html: str = field(repr=False)

    def __bool__(self) -> bool:
        return self.passed

    def _repr_html_(self) -> str:
        return _command.inline(self.html)


class Stepper:
    """Call it with each input as a keyword. It takes one step, and returns the outputs by name."""

    def __init__(self, compiled: _native.Compiled, running: _native.Stepper) -> None:
        self._running = running
        self._inputs = [name for name, _ in compiled.inputs]
        self._outputs = [name for name, _ in compiled.outputs]
        self._clamped: set[str] = set()

    def __call__(self, /, **inputs: Any) -> dict[str, float]:
        values = dict.fromkeys(self._inputs, math.nan)
        for name, value in inputs.items():
            is_array = name not in values and hasattr(value, "__len__")
            members = {f"{name}_{at}": it for at, it in enumerate(value)} if is_array else None
            for member, number in (members or {name: value}).items():
                if member not in values:
                    known = ", ".join(self._inputs)
                    raise Error(f"there is no input `{member}`\n  help: the spec has {known}")
                values[member] = math.nan if number is None else number
        outputs = self._running.step(list(values.values()))
        for name in set(self._running.clamped()) - self._clamped:
            self._clamped.add(name)
            _command.warn([f"`{name}` was clamped to its range; inputs are in SI units"])
        return dict(zip(self._outputs, outputs, strict=True))


class Estimator:
    """A spec that has compiled. `load`, `loads` and `fit` give one."""

    def __init__(self, path: Path, text: str | None, mcu: str, optimize: Goal) -> None:
        self._compiled = _native.Compiled(path, text, mcu, optimize)
        self._path, self._text = path.absolute(), text
        self._named = path
        self._options: dict[str, object] = {"mcu": mcu, "optimize": optimize}
        _command.warn(self._compiled.warnings, stacklevel=4)

    def __repr__(self) -> str:
        return f"<{self.name}: {', '.join(self.inputs)} -> {', '.join(self.outputs)}>"

    @property
    def name(self) -> str:
        return self._compiled.name

    @property
    def inputs(self) -> dict[str, str]:
        """The SI unit of each."""
        return dict(self._compiled.inputs)

    @property
    def outputs(self) -> dict[str, str]:
        """The SI unit of each."""
        return dict(self._compiled.outputs)

    def start(self, *, arith: Arith = "fixed", set: Mapping[str, object] | None = None) -> Stepper:
        """A fresh instance, for a closed loop. `set` gives states and calibrations their values."""
        return Stepper(self._compiled, self._compiled.start(arith, _command.settings(set)))

    def run(
        self,
        log: Frame | File,
        arith: Arith = "fixed",
        *,
        set: Mapping[str, object] | None = None,
        **options: object,
    ) -> Frame:
        """The time and the outputs of each step: a DataFrame for a DataFrame, or else a dict."""
        import numpy as np

        rows: Path | list[tuple[str, bytes]]
        if _frames.is_file(log):
            rows = Path(log)
        else:
            rows = [(title, it.tobytes()) for title, it in _frames.titled(log, self.inputs).items()]
        flags = _command.flags(options)
        buffers, notes = self._compiled.run(rows, arith, _command.settings(set), flags)
        _command.warn(it for it in notes if isinstance(rows, Path) or "no `time` column" not in it)
        columns = zip(["time", *self.outputs], buffers, strict=True)
        return _frames.like(log, {name: np.frombuffer(it) for name, it in columns})

    def verify(self, *logs: Frame | File, **options: object) -> Verification:
        """Compares fixed point with floating point, on these logs or on simulated input."""
        with self._on_disk() as (spec, folder):
            files = _frames.as_files(logs, self.outputs | self.inputs, folder)
            page = Path(str(options.get("report") or folder / "report.html"))
            options = self._options | options | {"json": True, "report": page}
            outcome = _command.call("verify", [spec, *files], options)
            summary = json.loads(outcome.output)
            return Verification(summary["passed"], outcome.errors, summary, page.read_text("utf-8"))

    def build(self, out: File = ".", **options: object) -> list[Path]:
        """Writes the C, or with `lang="rust"` the Rust, into the folder `out`."""
        with self._on_disk() as (spec, _):
            options = self._options | options | {"json": True, "out": out}
            return [
                Path(it)
                for it in json.loads(_command.call("build", [spec], options).output)["files"]
            ]

    @contextmanager
    def _on_disk(self) -> Iterator[tuple[Path, Path]]:
        """The spec as a file, and a folder for others."""
        if not self._compiled.is_current(self._path, self._text):
            raise Error(f"{self._named} has changed since it was loaded\n  help: load it again")
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if self._text is None:
                # The generated files name the spec as it was given.
                yield self._named if self._named.absolute() == self._path else self._path, folder
                return
            spec = folder / f"{self.name}.est"
            if self._compiled.reads_files:
                spec = self._path.with_name(f".{folder.name}.est")
            spec.write_text(self._text, "utf-8")
            try:
                yield spec, folder
            finally:
                spec.unlink()


def load(path: File, *, mcu: str = "cortex-m0", optimize: Goal = "speed") -> Estimator:
    """Compiles the spec in a file."""
    return Estimator(Path(os.fspath(path)), None, mcu, optimize)


def loads(text: str, *, mcu: str = "cortex-m0", optimize: Goal = "speed") -> Estimator:
    """Compiles a spec. Its `use` lines look in the working directory."""
    return Estimator(Path("spec.est"), text, mcu, optimize)
