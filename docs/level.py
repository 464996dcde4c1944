"""Draws the README's picture: `python docs/level.py FOLDER`, with the measured logs in FOLDER."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import qestim

EMPTY = 3.0  # Volts.


def main() -> None:
    data = Path(sys.argv[1])
    drives = sorted((data / "panasonic-18650pf").glob("*.csv"))
    gauge = qestim.fit(*drives, empty=f"{EMPTY}V", full="4.2V", taper="50mA")
    log = qestim.read_log(data / "life/panasonic_aged_drives.csv", every="1s")
    level = gauge.run(log)["level"]

    # The first discharge, so the gauge has not met the aged cell before.
    start, end = np.argmax(log["current"] > 0.1), np.argmax(log["voltage"] <= EMPTY) + 1
    minutes, drawn = np.arange(end - start) / 60, np.cumsum(log["current"][start:end])
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "level"}
    figure, axes = plt.subplots(figsize=(8, 3), layout="constrained")
    axes.plot(
        minutes, 100 * level[start:end], linewidth=2.5, label="the level that the gauge shows"
    )
    left = 100 * (1 - drawn / drawn[-1])
    axes.plot(minutes, left, "k", linewidth=0.8, label=f"the charge really left until {EMPTY} V")
    axes.set(xlabel="minutes of driving", ylabel="%", xlim=(0, None), ylim=(0, 102))
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).with_name("level.svg"), metadata={"Date": None, "Creator": None})
    print(f"the level was {100 * level[end - 1]:.1f} % when the cell first reached {EMPTY} V")


if __name__ == "__main__":
    main()
