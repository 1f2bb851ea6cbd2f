"""Writes the binary files of this folder, with programs other than unsink.

Needs numpy, scipy, openmatrix and openpyxl, on x86-64. Most files hold TABLE.
"""

import datetime
import os

import numpy as np
import openmatrix
import openpyxl
import scipy.io
import scipy.sparse

os.chdir(os.path.dirname(os.path.abspath(__file__)))
TABLE = np.array([[0, 1, 2], [30, 40, 50]])

types = ["i1", "u1"] + [
    order + name for order in "<>" for name in "i2 i4 i8 u2 u4 u8 f2 f4 f8 f16".split()
]
arrays = {f"{name}{order}": TABLE.astype(name, order=order) for name in types for order in "CF"}
np.savez_compressed(
    "types.npz", **{name.replace("<", "le-").replace(">", "be-"): a for name, a in arrays.items()}
)
np.savez(
    "special.npz",
    third=np.array([1, -np.inf], np.longdouble) / 3,
    large=np.array([2**63 - 1, -(2**63)]),
    negative=np.array([-3], ">i2"),
    flags=np.array([True, False]),
    nan=np.array([[1, 2], [np.nan, 4]]),
    complex=np.array([1j]),
    text=np.array(["1"]),
    objects=np.array([1, None]),
    records=np.zeros(1, "f8,f8"),
    empty=np.zeros((0, 3)),
)
np.save("stack.npy", np.asfortranarray(np.stack([TABLE + 1, TABLE])))

scipy.io.mmwrite("dense.mtx", TABLE)
scipy.io.mmwrite("sparse.mtx", scipy.sparse.coo_array(TABLE))

with openmatrix.open_file("skims.omx", "w") as skims:
    skims["time"] = TABLE.astype(float)
    skims["trips"] = TABLE.astype(np.int64)
    skims.create_matrix(
        "filled", obj=np.where(TABLE == 40, -1, TABLE).astype("f4"), attrs={"NA": -1}
    )
    skims.create_mapping("from", np.array([71, 5], "u4"))
    skims.create_mapping("to", np.array([b"x", b"yy", b"z"]))

book = openpyxl.Workbook()
costs = book.active
costs.title = "costs"
costs["A1"] = "Costs in 2024"
for i, row in enumerate([[None, "x", "y", "z"], ["a", 0, 0.1, "2"], ["b", 30, 1e-7, "inf"]]):
    for j, cell in enumerate(row):
        costs.cell(3 + i, 2 + j, cell)
for name, cell in [
    ("hole", None),
    ("error", "#DIV/0!"),
    ("date", datetime.date(2024, 3, 1)),
    ("formula", "=1+1"),
]:
    sheet = book.create_sheet(name)
    sheet.append([1.5, 2, 3])
    sheet.append([4, cell, 6])
book.save("book.xlsx")

book = openpyxl.Workbook()
for row in TABLE.tolist():
    book.active.append(row)
book.create_sheet("unused")
book.save("single.xlsx")

for kind in "csr csc coo dia bsr".split():
    matrix = scipy.sparse.coo_array(np.kron(TABLE[:, :2], [[1, 0], [2, 3]]))
    matrix = matrix.tobsr((2, 2)) if kind == "bsr" else matrix.asformat(kind)
    scipy.sparse.save_npz(f"sparse-{kind}.npz", matrix)

with openmatrix.open_file("single-na.omx", "w") as skims:
    filled = np.where(TABLE == 40, 1e20, TABLE)
    skims.create_matrix("time", obj=filled, attrs={"NA": np.float32(1e20)})

with openmatrix.open_file("wide-na.omx", "w") as skims:
    most = np.iinfo(np.int64).max
    filled = np.where(TABLE == 40, most, TABLE.astype(np.int64))
    skims.create_matrix("time", obj=filled, attrs={"NA": np.int64(most)})

with openmatrix.open_file("rival-lookups.omx", "w") as skims:
    skims["time"] = TABLE[:, :2].astype(float)
    skims.create_mapping("old", [7, 9])
    skims.create_mapping("new", [9, 7])
