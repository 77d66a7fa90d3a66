"""Reads the VTK output with VTK's own reader. Its argument is the idcos binary."""

import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

MODEL = """
grid = { x = [-1, 2], y = [5, 6], z = [3, 5], cells = [6, 4, 2] }
species.u = { reaction = 1, initial = "x + 10*y" }
species.θ = { initial = "x*y + z" }
time = { end = 1, steps = 2 }
output = { every = 0.5, fields = ["vtk", "npy"] }
"""


def check(binary, precision, is_volume, folder):
    plane = MODEL.replace(" z = [3, 5],", "").replace("4, 2]", "4]").replace(" + z", "")
    (folder / "m.toml").write_text(MODEL if is_volume else plane, encoding="utf-8")
    subprocess.run([binary, "run", folder / "m.toml", "--quiet", "--precision", precision, "--out", folder], check=True)
    entries = list(ElementTree.parse(folder / "fields.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.5, 1]
    for number, entry in enumerate(entries):
        reader = vtkXMLImageDataReader()
        reader.SetFileName(str(folder / entry.get("file")))
        reader.Update()
        image = reader.GetOutput()
        x, y, z = np.array([image.GetPoint(point) for point in range(105 if is_volume else 35)]).T
        for name, expected in [("u", x + 10 * y + number / 2), ("θ", x * y + z)]:
            values = vtk_to_numpy(image.GetPointData().GetArray(name))
            np.testing.assert_allclose(values, expected, rtol=1e-6)
            np.testing.assert_array_equal(values, np.load(folder / f"fields/{name}_{number:05}.npy").ravel())


for precision, is_volume in [("f64", False), ("f32", False), ("f64", True)]:
    with tempfile.TemporaryDirectory() as scratch:
        check(sys.argv[1], precision, is_volume, Path(scratch))
    print(f"VTK reads the {precision} {'volume' if is_volume else 'plane'}")
