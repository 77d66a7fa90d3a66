"""Models from dictionaries, arrays, files and pickles."""

import multiprocessing
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, command, decay

import idcos

START = np.random.default_rng(5).integers(0, 100, (9, 32))


def start_of(model):
    return idcos.Simulation(model, "cpu")["u"]


@pytest.mark.parametrize(
    "array",
    [
        *[START.astype(dtype) for dtype in ["u1", "i2", ">i8", "f2", "f4", ">f8", np.longdouble]],
        np.asfortranarray(START),
        np.repeat(START[::-1], 2, axis=1)[::-1, ::2],
        START.tolist(),
        xr.DataArray(START.T, dims=["x", "y"]),
    ],
)
def test_an_array_of_any_type_and_layout_stands_for_a_file(array):
    assert np.array_equal(start_of(decay(**{"species.u.initial": array})), START)
    assert np.array_equal(start_of(decay(**{"fields.f": array, "species.u.initial": "2*f"})), 2 * START)


def test_an_array_is_copied_and_a_mask_shapes_a_domain():
    mask = START > 5
    model = decay(**{"fields.inside": mask, "grid.domain": "inside > 0.5", "boundary.edge": "no-flux"})
    mask[:] = True
    assert np.array_equal(np.isnan(start_of(model)), START <= 5)


def test_numpy_numbers_and_lists_are_plain_values():
    model = decay(**{"grid.cells": np.array([16, 10]), "time.end": np.float32(2), "output.times": np.arange(3)})
    assert (model.shape, model.end, model.species) == ((11, 16), 2, ("u",))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fields.f": START.T}, r"shape is \[32, 9\], but the grid has \[9, 32\]"),
        ({"fields.f": np.ma.masked_less(START, 5)}, "`f` is NaN"),
        ({"species.u.initial": START + 1j}, "real numbers"),
        ({"species.u.initial": lambda x: x}, "cannot be a function"),
        ({"species.u.difusion": 1}, "did you mean `diffusion`"),
        ({"species.u.reaction": "q*u"}, "unknown name `q`"),
        ({"parameters.K": 1}, "no parameter `K`"),
        ({"time.end": float("nan")}, "not a finite number"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(changes, words):
    with pytest.raises(ValueError, match=words):
        decay(**changes)


def test_a_refusal_has_the_words_of_the_command_line():
    Path("m.toml").write_text((ROOT / "examples/fisher.toml").read_text().replace("reaction", "reactoin"))
    with pytest.raises(ValueError) as caught:
        idcos.Model.from_file("m.toml")
    assert command("run", "m.toml", status=2).stderr == f"error: {caught.value}\n"


@pytest.mark.filterwarnings("ignore::idcos.ModelWarning")
def test_a_pickle_keeps_arrays_and_finds_files_from_another_folder(monkeypatch):
    np.save("start.npy", START)
    model = decay(**{"species.u.initial": Path("start.npy"), "fields.f": START, "species.u.reaction": "-f*u/50"})
    monkeypatch.chdir("..")
    copy = pickle.loads(pickle.dumps(model))
    assert idcos.solve(copy, "cpu").u.equals(idcos.solve(model, "cpu").u)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_model_runs_in_a_forked_process():
    model = decay(**{"grid.domain": "y < 0.8", "boundary.edge": "no-flux"})
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(start_of, [model]).get(60), start_of(model), equal_nan=True)


def test_a_data_array_is_placed_by_its_coordinates():
    run = idcos.Simulation(decay(), "cpu")
    falling = xr.DataArray(START, run.coordinates, ["y", "x"]).isel(y=slice(None, None, -1)).roll(x=5, roll_coords=True)
    assert np.array_equal(start_of(decay(**{"species.u.initial": falling})), START)
    run["u"] = falling.T
    assert np.array_equal(run["u"], START)
    elsewhere = falling.assign_coords(y=2 * falling.y)
    with pytest.warns(idcos.ModelWarning, match="`fields.f` has y from 0 to 2, but .* from 0 to 1"):
        decay(**{"fields.f": elsewhere})
    with pytest.warns(idcos.ModelWarning, match="`u` has y from 0 to 2"):
        run["u"] = elsewhere


def test_arrays_make_a_table(backend):
    times = np.linspace(0, 1, 100_000)
    changes = {"tables.k": {"x": times, "y": xr.DataArray(4 * times, dims="x")}, "species.u.reaction": "-k(t)*u"}
    model = pickle.loads(pickle.dumps(decay(**changes).replace({"parameters.D": 1})))
    run = idcos.Simulation(model, backend)
    run.advance_to(0.5)
    run.save_checkpoint("saved")
    run = idcos.Simulation.load_checkpoint(model, "saved", backend)
    run.advance_to(1)
    assert abs(run["u"] - np.exp(-3) * np.sin(run.coordinates["x"])).max() < 1e-6
    with pytest.raises(ValueError, match="entry 2 has 1 and NaN"):
        model.replace({"tables.k": {"x": [0, 1], "y": np.array([0, np.nan])}})
