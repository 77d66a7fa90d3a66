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
