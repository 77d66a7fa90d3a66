"""`solve` and `load`, beside the command line."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, command, decay

import idcos

PATTERN = {"grid.cells": [24, 20], "time.end": 0.02, "output": {"every": 0.008, "fields": ["npy"]}}


def test_the_dataset_has_coordinates_the_exact_solution_and_the_summary(backend):
    data = idcos.solve(decay(**{"output.times": [0.25], "species.u.exact": "exp(-2.5*t)*sin(x)"}), backend)
    assert data.u.dims == ("t", "y", "x")
    assert data.t.values.tolist() == [0, 0.25, 1] and data.y.values.tolist() == [own / 8 for own in range(9)]
    errors = abs(data.u - np.exp(-2.5 * data.t) * np.sin(data.x))
    assert errors.max() < 1e-6 and data.attrs["u_error_max"] == pytest.approx(errors.values[-1].max(), rel=1e-4)
    assert (data.attrs["status"], data.attrs["backend"]) == ("finished", backend) and data.attrs["steps"] > 3
    data.to_netcdf("data.nc")
    assert xr.load_dataset("data.nc").identical(data)


@pytest.mark.filterwarnings("ignore::idcos.ModelWarning")
@pytest.mark.parametrize("precision", ["f64", "f32"])
def test_results_equal_those_of_the_command_line_bit_for_bit(backend, precision):
    path = ROOT / "examples/schnakenberg.toml"
    settings = ["grid.cells=[24,20]", "time.end=0.02", "output={every=0.008,fields=['npy']}"]
    command("run", path, "--out=o", "--backend", backend, "--precision", precision, *[f"--set={s}" for s in settings])
    solved, loaded = idcos.solve(idcos.Model.from_file(path).replace(PATTERN), backend, precision), idcos.load("o")
    name = next(iter(solved))
    assert solved[name][-1].values.tobytes() == np.load(f"o/{name}.npy").tobytes()
    assert loaded.identical(solved.assign_attrs(seconds=loaded.seconds)) and loaded[name].dtype == solved[name].dtype
    assert solved.steps == json.loads(Path("o/summary.json").read_text())["steps"]


@pytest.mark.parametrize(("fields", "times"), [("['npy']", 3), ("['vtk']", 3), ("[]", 1)])
def test_load_reads_each_format_and_only_what_is_used(fields, times):
    Path("m.toml").write_text(
        "grid = { x = [0, 1], y = [0, 2], z = [0, 3], cells = [2, 3, 4] }\ntime.end = 1\n"
        "species.a.initial = 0\nspecies.b = { initial = 'x + 10*y + 100*z', reaction = 1 }\n"
        f"output = {{ every = 0.5, fields = {fields} }}"
    )
    command("run", "m.toml", "--out=o")
    data = idcos.load("o")
    assert data.b.shape == (times, 5, 4, 3) and data.b.dims == ("t", "z", "y", "x")
    part = data.b.isel(z=slice(None, None, -2), y=1, x=[2, 0])
    assert abs(part - (part.t + part.x + 10 * part.y + 100 * part.z)).max() < 1e-12
    np.save("o/a.npy", np.full((5, 4, 3), 7.0))
    assert data.a[-1].min() == 7


def test_load_refuses_what_is_no_output_folder():
    with pytest.raises(ValueError, match="no summary.json"):
        idcos.load(".")


def test_a_failure_carries_its_time_species_and_place():
    model = decay(**{"species.u": {"reaction": "u^2", "initial": "2 - (x - pi)^2/9 - (y - 0.25)^2"}})
    with pytest.raises(RuntimeError, match="`u` blows up") as caught:
        idcos.solve(model, "cpu")
    assert caught.value.species == "u"
    assert (caught.value.time, *caught.value.position) == pytest.approx((0.5, np.pi, 0.25), rel=1e-4)


def test_a_run_to_a_steady_state_ends_there_with_its_residual(backend):
    model = decay(**{"time.end": "steady", "species.u.reaction": "3 - k*u", "output.times": [1, 1e9]})
    data = idcos.solve(model, backend, progress=True)
    assert model.end == np.inf and data.t.values.tolist() == [0, 1, data.attrs["time"]]
    assert abs(data.u[-1] - 1.5).max() < 1e-9 and data.attrs["residual"] < 1e-8 and data.attrs["status"] == "finished"
    swept = idcos.sweep(model, {"parameters.k": [1, 3]}, "cpu")
    assert swept.u.sel(t=np.inf).mean(["x", "y"]).values == pytest.approx([3, 1])


def test_an_elliptic_model_is_solved_at_once():
    run = idcos.Simulation(decay(**{"time.end": "steady", "species.u": {"capacity": 0, "rate": "laplace(u) + sin(x)"}}))
    run.advance_to(np.inf)
    assert run.time == 0 and run.residual is not None and abs(run["u"] - np.sin(run.coordinates["x"])).max() < 1e-6


def test_dispersion_is_that_of_the_command_line():
    path = ROOT / "examples/schnakenberg.toml"
    (state,) = idcos.dispersion(idcos.Model.from_file(path), plot="curve.png")["states"]
    (printed,) = json.loads(command("dispersion", path, "--json").stdout)["states"]
    assert state | {"curve": state["curve"].tolist()} == printed and Path("curve.png").is_file()
    assert state["instability"] == "turing" and state["curve"][:, 1].max() == pytest.approx(state["growth"], rel=1e-3)


def test_probes_and_statistics_lie_along_an_axis_of_their_own(backend):
    output = {"every": 0.4, "probes": [[np.pi / 2, 0.5]]}
    model = decay(**{"output": output, "species.u_max": {"initial": 7}})
    solved = idcos.solve(model, backend)
    assert solved["sample"].values.tolist() == [0, 0.4, 0.8, 1] and solved.u_max.dims == ("t", "y", "x")
    for column in solved.u_probe1, solved.u_max_, -solved.u_min:
        assert abs(column - np.exp(-2.5 * solved["sample"])).max() < 1e-6
    Path("m.toml").write_text(model._native.text())
    command("run", "m.toml", "--out=o", "--backend", backend)
    loaded = idcos.load("o")
    assert loaded.t.values.tolist() == [1] and loaded.drop_dims("t").equals(solved.drop_dims("t"))
    swept = idcos.sweep(model, {"parameters.k": [2, 3]}, "cpu")
    assert abs(swept.u_probe1 - np.exp(-(swept.k + 0.5) * swept["sample"])).max() < 1e-6
