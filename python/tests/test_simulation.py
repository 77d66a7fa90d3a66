"""Stepping, reading and setting, and how a run behaves in an interpreter."""

import os
import pty
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from conftest import decay, endless

import idcos


def test_a_field_and_a_parameter_take_effect_from_when_they_are_set(backend):
    run = idcos.Simulation(decay(), backend)
    x = run.coordinates["x"]
    run.advance_to(0.25)
    run["u"] = run["u"] + np.cos(x)
    run.set_parameter("k", 3)
    run.set_parameter("D", 0.25)
    run.advance_to(0.75)
    assert run.time == 0.75
    assert abs(run["u"] - np.exp(-3.25 / 2) * (np.exp(-2.5 / 4) * np.sin(x) + np.cos(x))).max() < 1e-6


def test_a_field_is_a_copy_and_a_number_fills_it():
    run = idcos.Simulation(decay(), "cpu")
    run["u"] = 2
    run["u"][:] = 5
    assert (run["u"] == 2).all() and list(run) == ["u"]


def test_a_refusal_changes_nothing():
    run = idcos.Simulation(decay(), "cpu")
    run.step()
    time, before = run.time, run["u"]
    for words, attempt in {
        "no species `v`": lambda: run["v"],
        r"shape is \[32, 9\]": lambda: run.__setitem__("u", before.T),
        "would be NaN": lambda: run.__setitem__("u", np.nan),
        "no parameter `K`: did you mean `k`": lambda: run.set_parameter("K", 1),
        "diffusion of `u` is negative": lambda: run.set_parameter("D", -1),
        "cannot advance to t = 2": lambda: run.advance_to(2),
        "cannot advance to t = 0": lambda: run.advance_to(0),
        "unknown backend": lambda: idcos.Simulation(decay(), "cuda"),
    }.items():
        with pytest.raises(ValueError, match=words):
            attempt()
    assert time > 0 and run.time == time and np.array_equal(run["u"], before)


def test_an_observer_sees_each_step_and_may_stop():
    run, seen = idcos.Simulation(decay(), "cpu"), []
    run.advance_to(1, lambda own: seen.append(own.time) or own["u"].max() < 0.5)
    assert len(seen) == run.summary["steps"] and seen[-2] < np.log(2) / 2.5 < seen[-1] == run.time < 1


def test_a_checkpoint_goes_on_with_the_same_bits():
    model = decay(**{"species.u.initial": np.ones((9, 1)) * np.sin(np.arange(32) * np.pi / 16)})
    run = idcos.Simulation(model, "cpu")
    run.set_parameter("k", 3)
    run.advance_to(0.5)
    run.save_checkpoint("saved")
    copy = idcos.Simulation.load_checkpoint(model, "saved", "cpu")
    run.advance_to(1)
    copy.advance_to(1)
    assert np.array_equal(copy["u"], run["u"])
    with pytest.raises(ValueError, match="a start file or a field differs"):
        idcos.Simulation.load_checkpoint(model.replace({"species.u.initial": np.ones((9, 32))}), "saved")


def test_ctrl_c_stops_a_run_and_leaves_it_usable():
    run = idcos.Simulation(endless(), "cpu")
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        run.advance_to(1e3)
    run.advance_to(run.time + 1e-3)
    assert abs(run["u"] - np.exp(-0.501 * run.time) * np.sin(run.coordinates["x"])).max() < 1e-6


def test_other_threads_run_during_a_step():
    run, stop, turns = idcos.Simulation(endless(), "cpu"), threading.Event(), []

    def count():
        while not stop.wait(0.001):
            turns.append(None)

    interval = sys.getswitchinterval()
    # No thread is now made to give the GIL up.
    sys.setswitchinterval(1e3)
    try:
        threading.Thread(target=count).start()
        turns.clear()
        run._native.advance_for(1e3, 0.3)
        assert turns
    finally:
        stop.set()
        sys.setswitchinterval(interval)


def test_warnings_are_python_warnings_that_point_at_the_caller():
    with pytest.warns(idcos.ModelWarning, match="does not resolve `u`") as caught:
        idcos.solve(decay(**{"parameters.D": 1e-9, "species.u.initial": "x < 3"}), "cpu")
    assert [own.filename for own in caught] == [__file__]


def test_subnormal_numbers_survive_in_the_caller_and_in_an_observer(backend):
    run, tiny, seen = idcos.Simulation(decay(), backend), np.array([1e-310]), []
    run.advance_to(0.01, lambda own: seen.append((own["u"], (tiny / 2).view(np.int64)[0])))
    assert all(bits > 0 for _, bits in seen) and (tiny / 2).view(np.int64)[0] > 0


def test_progress_shows_in_a_notebook_and_not_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr("idcos._progress.DELAY", 0)
    idcos.solve(decay(), "cpu")
    assert capsys.readouterr().err == ""
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    idcos.solve(decay(), "cpu")
    assert "%|" in capsys.readouterr().err


def test_progress_shows_in_a_terminal():
    reader, terminal = pty.openpty()
    subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=terminal, check=True)
    script = "import conftest, idcos; idcos.solve(conftest.endless(), 'cpu')"
    with subprocess.Popen([sys.executable, "-c", script], stderr=terminal, cwd=os.path.dirname(__file__)) as child:
        os.close(terminal)
        try:
            assert b"%|" in os.read(reader, 200)
        finally:
            child.kill()


def test_a_forked_process_solves_after_its_parent_has(backend):
    script = f"""
import os, signal, idcos
model = idcos.Model({{
    "grid": {{"x": [0, 1], "y": [0, 1], "cells": [800, 700]}}, "boundary": {{"all": "periodic"}},
    "species": {{"u": {{"reaction": "-u", "initial": 1}}}}, "time": {{"end": 1e-3, "step": 1e-3}},
}})
solve = lambda: idcos.solve(model, "{backend}").u.values[-1].mean()
expected = solve()
if os.fork() == 0:
    signal.alarm(100)
    os._exit(int(solve() != expected))
raise SystemExit(os.wait()[1] != 0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_simulation_from_before_a_fork_goes_on_or_says_why_not(backend):
    script = f"""
import os, signal, conftest, idcos
run, unused = (idcos.Simulation(conftest.decay(), "{backend}", threads=2) for _ in range(2))
run.advance_to(0.5)
reader, writer = os.pipe()
if os.fork() == 0:
    signal.alarm(100)
    try:
        run.advance_to(1)
        said = run["u"].tobytes().hex()
    except RuntimeError as error:
        said = str(error)
    del run, unused
    os.write(writer, said.encode())
    os._exit(0)
run.advance_to(1)
assert os.wait()[1] == 0
assert (run["u"].tobytes().hex() if "{backend}" == "cpu" else "after a fork") in os.read(reader, 9999).decode()
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=os.path.dirname(__file__))
