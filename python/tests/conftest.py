"""What the tests share."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import idcos

ROOT = Path(__file__).parents[2]


def pytest_configure():
    # A shell starts its background jobs with Ctrl-C ignored, and some tests wait for it.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    return request.param


def command(*arguments, status=0, **options):
    done = subprocess.run([sys.executable, "-m", "idcos", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done


def decay(**changes):
    """u = exp(-(k + D) t) sin(x), on unequal axes."""
    tables = {
        "grid": {"x": [0, "2*pi"], "y": [0, 1], "cells": [32, 8]},
        "boundary": {"x": "periodic", "y": "no-flux"},
        "parameters": {"k": 2, "D": 0.5},
        "species": {"u": {"diffusion": "D", "reaction": "-k*u", "initial": "sin(x)"}},
        "time": {"end": 1, "tolerance": 1e-7},
    }
    return idcos.Model(tables).replace(changes)


def endless():
    return decay(**{"time.end": 1e3, "time.step": 1e-5, "parameters.k": 1e-3})
