"""Every front end has the options of the one table."""

import inspect
import re

import pytest

import fastunisym as fus
from fastunisym import kernels
from fastunisym.kernels._driver.pieces import default_limits
from fastunisym.kernels._options import COMPILED, FLAG, OF_CIRCUIT, OPTIONS
from fastunisym.kernels._table import PROBLEMS, USER_DEFINED

from .generated import ROOT, WRITERS, renewed


@pytest.mark.parametrize("name", WRITERS)
def test_generated_text_is_up_to_date(name):
    assert (ROOT / name).read_text("utf-8") == renewed(name), "run: python -m tests.generated"


@pytest.mark.parametrize("problem", [*PROBLEMS.values(), USER_DEFINED], ids=lambda row: row.name)
def test_a_solver_has_its_problems_options(problem):
    found = inspect.signature(getattr(fus, problem.solver)).parameters
    own = {"hd", "f", "g", "snr", "objective", "gradient", "args", "streams"}
    taken = {name for name, option in OPTIONS.items() if not option.problems} | {*problem.options}
    assert found.keys() - own == taken | {"shared_axis"}  # which the others refuse with a reason
    for name in taken:
        assert found[name].default in (OPTIONS[name].unset, inspect.Parameter.empty)


def test_compiled_code_has_the_options_of_c():
    found = inspect.signature(kernels.solve).parameters
    own = {"problem", "hd", "f", "g", "snr", "theta", "start_precoder", "start_powers"}
    assert found.keys() - own == {option.name for option in COMPILED} - {"shared_axis"}
    assert all(found[row.name].default is row.default for row in COMPILED if row.kind == FLAG)


def test_the_defaults_of_a_circuit_are_pythons():
    values = vars(fus.Varactor()) | vars(fus.Reactance()) | {"z0": fus.Circuit(1, []).z0}
    rows = {option.name: option.default for option in OF_CIRCUIT}
    assert values == {name: rows[name] for name in values} | {"levels": None}
    stated = (re.search(r"(\S+) for a circuit", OPTIONS[x].meaning)[1] for x in ("tol", "max_iter"))
    assert tuple(map(float, stated)) == default_limits(0, has_circuit=True)
