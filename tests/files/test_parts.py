import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

import fastunisym as fus
from fastunisym._files.parts_list import count_parts, write_parts

from ..support import random_link


@pytest.mark.parametrize(("circuit", "count"), [("stem", 42), ("band", 42), ("full", 78)])
def test_the_list_gives_the_matrix_back(circuit, count, tmp_path):
    link, path = random_link(0), tmp_path / "parts.csv"
    b = fus.realize(fus.maximize_rate(*link), link.f, link.g, circuit=circuit)
    write_parts(path, b, 3.5e9)
    parts, admittance = list(csv.DictReader(path.read_text().splitlines())), 0
    for part in parts:
        reactive = 2j * np.pi * 3.5e9 * float(part["value"])
        own = {"capacitorF": reactive, "inductorH": 1 / reactive}[part["part"] + part["unit"]]
        ends = np.zeros(12)
        ends[int(part["from"]) - 1] = 1.0
        if part["to"] != "ground":
            ends[int(part["to"]) - 1] = -1.0
        admittance += own * np.outer(ends, ends)
        assert float(part["value"]) > 0
    assert len(parts) == count_parts(b) == count
    assert_allclose(admittance, 1j * b.toarray(), atol=1e-14 * abs(b).max())


def test_an_open_circuit_is_no_part():
    assert count_parts(csr_array([[1.0, -1.0, 0.0], [-1.0, 3.0, 0.0], [0.0, 0.0, 0.0]])) == 2


def test_bad_input_writes_nothing(tmp_path):
    b = csr_array(np.eye(2))
    for frequency, message in (0, "above 0"), (np.nan, "finite"), (1e308, "out of range"):
        with pytest.raises(ValueError, match=message):
            write_parts(tmp_path / "parts.csv", b, frequency)
    with pytest.raises(ValueError, match="cannot write"):
        write_parts(tmp_path / "missing" / "parts.csv", b, 1e9)
    assert not list(tmp_path.iterdir())
