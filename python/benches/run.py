"""Times `run` on a million rows, in Python and as the command: `python python/benches/run.py`."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import qestim

SPEC = Path(__file__).parents[2] / "examples/ekf.est"


def main() -> None:
    seconds = np.arange(1.0, 1_000_001.0)
    current = np.round(np.sin(seconds / 300.0) + np.sign(np.sin(seconds / 7.0)), 3)
    frame = {"time": seconds, "current": current, "voltage": np.round(3.8 - 0.05 * current, 4)}
    with tempfile.TemporaryDirectory() as folder:
        log, titles = Path(folder) / "log.csv", "time (s),current (A),voltage (V)"
        np.savetxt(
            log, np.column_stack(list(frame.values())), "%.9g", ",", header=titles, comments=""
        )
        start = time.perf_counter()
        subprocess.run(["qestim", "run", SPEC, log, "--out", Path(folder) / "out.csv"], check=True)
        middle = time.perf_counter()
        qestim.load(SPEC).run(frame)
        command, module = middle - start, time.perf_counter() - middle
    print(f"command {command:.2f} s, module {module:.2f} s, ratio {module / command:.2f}")


if __name__ == "__main__":
    main()
