"""What a release pickled still loads, also in a process that has not imported the package."""

import pickle

from numpy.testing import assert_allclose

import fastunisym as fus

from ..support import DATA, finish, start_python

PICKLE = DATA / "release-1.pickle"


def test_every_kind_of_object():
    old = pickle.loads(PICKLE.read_bytes())
    found = old["capacity"]
    assert_allclose(fus.rate(*old["link"], found.theta, covariance=found.covariance), found.rate)
    assert old["scenario"] == fus.Scenario(6) and old["reduction"].order == 2 and old["check"]
    assert isinstance(old["warning"], fus.ConvergenceWarning)
    public = fus.maximize_rate, fus.rate, fus.takagi, fus.maximize
    assert old["functions"] == [*public, fus.kernels.solve_rate, fus.kernels.iterate]


def test_in_a_new_process():
    code = f"import pickle; print(pickle.load(open({str(PICKLE)!r}, 'rb'))['capacity'].shape)"
    assert finish(start_python(code))[0] == "(2,)\n"
