"""Sweeps, from Python and from the command line."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from conftest import command, decay, endless

import idcos


def test_a_sweep_has_an_axis_for_each_key_and_goes_on_past_a_failure():
    with pytest.warns(idcos.ModelWarning, match="diffusion of `u` is negative"):
        data = idcos.sweep(decay(), {"parameters.k": np.linspace(0, 2, 3), "parameters.D": [0.5, -1, 1]}, "cpu")
    assert data.u.dims == ("k", "D", "t", "y", "x")
    assert data.status.sel(k=1).values.tolist() == ["finished", "failed", "finished"]
    assert data.u.sel(D=-1).isnull().all() and data.u.sel(D=1).notnull().all()
    assert abs(data.u - np.exp(-(data.k + data.D) * data.t) * np.sin(data.x)).max() < 1e-6

    Path("m.toml").write_text(decay()._native.text())
    command("sweep", "m.toml", "--vary=parameters.k=0:2:3", "--vary=parameters.D=0.5,-1,1", "--backend=cpu", status=1)
    loaded = idcos.load("m-sweep")
    assert loaded.u.equals(data.u.isel(t=-1, drop=True))
    assert loaded.status.equals(data.status) and loaded.steps.equals(data.steps)
    assert loaded.u[1, 2, 0, 8] == data.u[1, 2, -1, 0, 8]


def test_a_sweep_of_which_nothing_runs_is_refused():
    with pytest.raises(ValueError, match="no parameter `q`"):
        idcos.sweep(decay(), {"parameters.q": [1, 2]})


def test_ctrl_c_stops_all_runs():
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        idcos.sweep(endless(), {"seed": range(9)}, "cpu")
    assert not any(thread.name.startswith("ThreadPool") for thread in threading.enumerate())


def test_a_build_without_mpi_refuses_to_be_one_of_several_ranks():
    Path("m.toml").write_text(decay()._native.text())
    ranks = [os.environ | {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": rank} for rank in "01"]
    first, second = (command("run", "m.toml", status=2, env=own).stderr for own in ranks)
    assert "started as 2 ranks, but this build has no MPI" in first and second == "" and os.listdir() == ["m.toml"]
    command("run", "m.toml", env=ranks[1] | {"IDCOS_ALONE": "1"})


def test_a_launcher_that_tells_only_the_rank_is_noticed():
    Path("m.toml").write_text(decay()._native.text())
    assert (
        "warning: idcos was started as rank 0" in command("run", "m.toml", env=os.environ | {"PMIX_RANK": "0"}).stderr
    )
    assert "started as rank 1" in command("run", "m.toml", status=2, env=os.environ | {"PMIX_RANK": "1"}).stderr


def test_species_may_have_the_names_of_a_sweeps_own_variables():
    model = decay(**{"species.status": {"initial": 3}, "species.steps": {"initial": 4}})
    Path("m.toml").write_text(model._native.text())
    command("sweep", "m.toml", "--vary=parameters.k=1,2", "--backend=cpu")
    for data in idcos.sweep(model, {"parameters.k": [1, 2]}, "cpu"), idcos.load("m-sweep"):
        assert (data.status == 3).all() and (data.steps == 4).all()
        assert data.status_.values.tolist() == ["finished"] * 2 and data.steps_.dims == ("k",)


def test_a_sweep_whose_results_cannot_fit_is_refused_before_it_runs(monkeypatch):
    monkeypatch.setenv("IDCOS_MEMORY", "20M")
    with pytest.raises(ValueError, match="that is for the results"):
        idcos.sweep(endless(), {"seed": range(3000)}, "cpu")
