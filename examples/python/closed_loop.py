"""A gauge on a cell that PyBaMM simulates. The load dims when the gauge's level is low.

pip install pybamm matplotlib
python closed_loop.py
"""

import matplotlib.pyplot as plt
import numpy as np
import pybamm

import qestim

PERIOD = 10  # Seconds.
CELL = pybamm.ParameterValues("Chen2020")


def tested(steps: list[str], period: str) -> dict[str, object]:
    """The log of a test on the simulated cell, from full."""
    experiment = pybamm.Experiment(steps, period=period)
    simulation = pybamm.Simulation(
        pybamm.lithium_ion.SPMe(), parameter_values=CELL, experiment=experiment
    )
    solution = simulation.solve(initial_soc=1)
    titles = ["Time [s]", "Current [A]", "Voltage [V]"]
    return {title: solution[title].entries for title in titles}


def main() -> None:
    slow = tested(["Rest for 10 minutes", "Discharge at C/20 until 2.6 V"], "60 seconds")
    pulses = ["Discharge at 1C for 4 minutes", "Rest for 4 minutes"] * 12
    gauge = qestim.fit(slow, tested(pulses, "2 seconds"), period=f"{PERIOD}s", empty="3.0V")
    step = gauge.start()  # The same integer arithmetic as the C that `gauge.build()` writes.

    values = CELL.copy()
    values.set_initial_state(0.95)
    values["Current function [A]"] = "[input]"
    cell = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=values)
    rows: list[tuple[float, ...]] = []
    level, voltage = 1.0, 4.2
    while voltage > 3.0:
        is_busy = len(rows) % 30 < 10
        current = (4.0 if level > 0.2 else 2.0) if is_busy else 1.0
        solution = cell.step(PERIOD, inputs={"Current function [A]": current}, save=False)
        voltage = solution["Voltage [V]"].entries[-1]
        out = step(current=current, voltage=voltage)
        level = out["level"]
        rows.append((len(rows) * PERIOD / 3600, current, level, out["soc"]))

    hours, currents, levels, socs = np.array(rows).T
    left = 1 - np.cumsum(currents) / np.sum(currents)
    plt.plot(hours, 100 * levels, label="level")
    plt.plot(hours, 100 * socs, label="state of charge")
    plt.plot(hours, 100 * left, "k:", label="share of the charge that was still to come")
    plt.xlabel("hours")
    plt.ylabel("%")
    plt.legend()
    plt.savefig("closed_loop.png")
    print(
        f"the simulated cell reached 3.0 V at a level of {100 * level:.1f} %; see closed_loop.png"
    )


if __name__ == "__main__":
    main()
