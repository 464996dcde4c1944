"""Fit, run, verify and build fixed-point state estimators. All numbers are in SI units.

Keywords are the options of the `qestim` command, with `_` for `-`.
"""

from qestim._cells import Fitted, fit, read_log
from qestim._command import InputWarning
from qestim._estimator import Estimator, Stepper, Verification, load, loads
from qestim._native import VERSION, Error

__version__ = VERSION
__all__ = [
    "Error",
    "Estimator",
    "Fitted",
    "InputWarning",
    "Stepper",
    "Verification",
    "fit",
    "load",
    "loads",
    "read_log",
]
