"""The examples in the docs run, and the package describes itself."""

import inspect
import re
import subprocess
import sys

import matplotlib
import pytest
from conftest import ROOT

import idcos

matplotlib.use("agg")


def run_examples(page, monkeypatch):
    names = {}
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, names)
    return names


def test_the_readme_draws_a_pattern(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert run_examples("README.md", monkeypatch)["data"].v[-1].std() > 0.05


def test_the_manual_says_what_its_examples_find(monkeypatch):
    names = run_examples("docs/python.md", monkeypatch)
    assert names["data"].u[-1].std() > 10 * names["data"].u[0].std()
    assert len(names["beats"]) == 3
    assert names["fit"].x == pytest.approx([0.02, 1.5], rel=0.03)


def test_every_public_name_has_a_docstring():
    items = [getattr(idcos, name) for name in idcos.__all__ if not name.startswith("_")]
    members = [getattr(own, name) for own in items if inspect.isclass(own) for name in vars(own) if name[0] != "_"]
    assert all(own.__doc__ for own in items + members)


def test_the_stubs_match_the_compiled_module():
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "idcos._native"], check=True)
