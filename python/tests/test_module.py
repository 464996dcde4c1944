"""The installed module against the installed command."""

import io
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas
import pytest

import qestim

ROOT = Path(__file__).parents[2]
EKF, LOG = ROOT / "examples/ekf.est", ROOT / "tests/data/icr_simulated.log.csv"
TANK = """estimator tank every 1 s;
input flow in -1 [m/s] .. 1 [m/s] lsb 1 [mm/s];
output level lsb 1 mm within 2 mm;
state level in 0 m .. 9 m = 1 m;
der(level) = flow;"""

pytestmark = pytest.mark.filterwarnings("ignore::qestim.InputWarning")


def command(*words):
    return subprocess.run([sys.executable, "-m", "qestim", *words], capture_output=True, text=True)


@pytest.fixture(scope="module")
def ekf():
    return qestim.load(EKF)


@pytest.mark.parametrize("arith", ["fixed", "f64"])
def test_each_way_to_run_gives_the_bits_of_the_command(ekf, arith):
    printed = command("run", EKF, LOG, "--arith", arith, "--set", "soc=70%").stdout
    expected = pandas.read_csv(io.StringIO(printed), dtype=str).map(float)
    log = qestim.read_log(LOG)
    for given in [LOG, log, pandas.DataFrame(log), pandas.read_csv(LOG)]:
        out = ekf.run(given, arith, set={"soc": "70%"})
        assert isinstance(out, pandas.DataFrame) == isinstance(given, pandas.DataFrame)
        pandas.testing.assert_frame_equal(pandas.DataFrame(out), expected, check_exact=True)
    step = ekf.start(arith=arith, set={"soc": 0.7})
    rows = zip(log["current"], log["voltage"], strict=True)
    assert [step(current=i, voltage=v)["soc"] for i, v in rows] == list(expected["soc"])


def test_a_frame_is_timed_by_its_column_or_its_index_or_its_rows():
    tank = qestim.loads(TANK)
    assert list(tank.run({"flow": [0.5, 0.25]})["level"]) == [1.5, 1.75]
    dates = pandas.date_range("2025-03-14", periods=3, freq="2s", tz="UTC")
    for frame in [
        pandas.DataFrame({"flow": 0.5, "remark": "x"}, index=dates),
        pandas.DataFrame({"flow": 0.5, "time": dates}),
        {"flow": [0.5] * 3, "time": [0, 2, 4]},
    ]:
        assert list(tank.run(frame)["level"]) == [1.5, 2.0, 2.5, 3.0]


def test_arrays_and_missing_readings():
    pack = qestim.loads("""estimator pack every 1 s;
        input v[2] in 0 V .. 5 V lsb 1 mV optional;
        output x[2] lsb 1 mV within 2 mV;
        state x[2] in 0 V .. 5 V = 3 V;
        predict v = x;
        observer { der(x) += error(v) / 2 s; }""")
    assert pack.start()(v=[4.0, None]) == {"x_0": 3.5, "x_1": 3.0}
    assert list(pack.run({"v": np.array([[4.0, np.nan], [4.0, 2.0]])})["x_1"]) == [3.0, 2.5]


def test_a_bad_spec_raises_the_message_of_the_command(tmp_path):
    spec = tmp_path / "tank.est"
    spec.write_text(TANK.replace("= flow", "= flow * 1 s"))
    with pytest.raises(qestim.Error) as raised:
        qestim.load(spec)
    assert str(raised.value) == command("check", spec).stderr.strip()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda it: it.run({}), "no column for `flow"),
        (lambda it: it.run({"flow": []}), "no rows"),
        (lambda it: it.run({"flow": ["a"]}), "no column of numbers"),
        (lambda it: it.run({"flow": [np.inf]}), "finite"),
        (lambda it: it.run({"flow": [0], "time": [0, 1]}), "one length"),
        (lambda it: it.run(7), "no log"),
        (lambda it: it.run({"flow": [0]}, "f16"), "no arithmetic"),
        (lambda it: it.run({"flow": [0]}, help=True), "Usage"),
        (lambda it: it.run("absent.csv"), "cannot read"),
        (lambda it: it.start(set={"level": 99}), "lies in"),
        (lambda it: it.start()(), "no finite value"),
        (lambda it: it.start()(flow=0, wind=1), "no input `wind`"),
        (lambda it: it.verify(stesp=5), "--steps"),
        (lambda it: qestim.fit("absent.csv"), "cannot read"),
    ],
)
def test_bad_input_raises(call, message):
    with pytest.raises(qestim.Error, match=message):
        call(qestim.loads(TANK))


def test_a_value_out_of_range_warns():
    tank = qestim.loads(TANK)
    for call in [lambda: tank.run({"flow": [500]}), lambda: tank.start()(flow=500)]:
        with pytest.warns(qestim.InputWarning, match="clamped"):
            call()


def test_verify_gives_the_summary_and_a_page(ekf):
    found = ekf.verify(qestim.read_log(LOG))
    assert found and found.summary["runs"][0]["steps"] == len(pandas.read_csv(LOG))
    assert found._repr_html_().startswith("<iframe") and "&lt;svg" in found._repr_html_()


def test_a_spec_that_was_edited_must_be_loaded_again(tmp_path):
    spec = tmp_path / "tank.est"
    spec.write_text(TANK)
    tank = qestim.load(spec)
    assert [it.name for it in tank.build(tmp_path, lang="rust")] == ["tank.rs"]
    spec.write_text(TANK.replace("= flow", "= -flow"))
    with pytest.raises(qestim.Error, match="has changed"):
        tank.build(tmp_path)


def test_a_long_run_lets_other_threads_work_and_ends_at_an_interrupt():
    tank = qestim.loads(TANK)
    # A job in a shell's background starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The signal comes from another thread, which needs the interpreter's lock to send it.
    threading.Thread(target=lambda: (time.sleep(0.3), signal.raise_signal(signal.SIGINT))).start()
    with pytest.raises(KeyboardInterrupt):
        tank.run({"flow": [0, 0], "time": [0, 6e7]})


def test_the_code_of_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    exec("".join(blocks), names)
    assert names["result"].passed and "<iframe" in names["gauge"]._repr_html_()
    assert "cell_step" in (tmp_path / "generated/cell.c").read_text()
