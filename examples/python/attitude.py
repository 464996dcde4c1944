"""The error in inclination of the gallery's attitude filters, and of the `imufusion` package.

pip install imufusion pandas
python attitude.py TRIAL.csv...

A trial has the nine axes as `gx (rad/s)` to `mz (uT)`, and the truth as `true_q0` to `true_q3`.
"""

import sys
from pathlib import Path
from typing import Any

import imufusion
import numpy as np
import pandas

import qestim

GALLERY = Path(__file__).parent.parent / "gallery"
PERIOD = 0.0105


def up(quaternions: Any) -> Any:
    w, x, y, z = np.asarray(quaternions).T
    return np.column_stack(
        [2 * (x * z - w * y), 2 * (w * x + y * z), w * w - x * x - y * y + z * z]
    )


def by_imufusion(trial: Any) -> Any:
    ahrs = imufusion.Ahrs()
    ahrs.set_sample_period(PERIOD)
    quaternions = []
    for row in trial.iloc[:, 1:10].to_numpy():
        ahrs.update(np.degrees(row[:3]), row[3:6] / 9.80665, row[6:].copy())
        quaternions.append(np.array(ahrs.get_quaternion()))
    return up(quaternions)


def main() -> None:
    mahony, ekf = (qestim.load(GALLERY / f"{it}.est") for it in ("mahony", "quaternion_ekf"))
    for path in sys.argv[1:]:
        trial = pandas.read_csv(path)
        truth = up(trial.filter(like="true_q"))
        for name, estimate in {
            "mahony": mahony.run(trial).filter(like="up_").to_numpy(),
            "quaternion_ekf": up(ekf.run(trial).filter(like="q")),
            "imufusion": by_imufusion(trial),
        }.items():
            across = np.linalg.norm(np.cross(estimate, truth), axis=1)
            degrees = np.degrees(np.arctan2(across, (estimate * truth).sum(axis=1)))
            print(f"{Path(path).stem}, {name}: {np.sqrt(np.nanmean(degrees**2)):.2f} deg RMS")


if __name__ == "__main__":
    main()
