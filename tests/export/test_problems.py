"""Every problem from C."""

import ctypes
import shutil

import pytest

import fastunisym as fus
from fastunisym import capi

from ..cases import CIRCUITS, DESIGNED, FORMS, STATES, case, kinds_of, widening
from .callers import assert_solves_in_c
from .support import C99, HERE, STRICT, build, needs, run

pytestmark = [pytest.mark.cold, needs("gcc")]
EVERY_CASE = [(form, kind) for form in FORMS for kind in kinds_of(form)]


@pytest.fixture(scope="module")
def folder(portable, tmp_path_factory):
    return shutil.copytree(portable, tmp_path_factory.mktemp("problems") / "lib")


@pytest.fixture(scope="module")
def program(folder):
    return build(folder, "problems.c")


def one_by_one(call):
    hd, f, g, snr = call.link
    return [
        call._replace(link=fus.Link(hd[i], f[i], g[i], snr), options={"start": start})
        for i, start in enumerate(call.options["start"])
    ]


@pytest.mark.parametrize(("form", "kind"), EVERY_CASE)
def test_c_gives_pythons_answers(program, form, kind):
    assert_solves_in_c([case(form, kind)], program)


def test_c_widens_the_space_for_a_start_as_python_does(program):
    calls = one_by_one(widening())
    assert {call.solve()._surface.cores.shape[-1] for call in calls} == {4, 6}
    assert_solves_in_c(calls, program)


@pytest.mark.parametrize(
    "compiler",
    [C99, pytest.param(("g++", "-std=c++11", *STRICT), marks=needs("g++"))],
    ids=["c99", "c++"],
)
def test_bad_input_gets_a_status(folder, compiler):
    assert run(build(folder, "problem_refusals.c", compiler), env={}) == b"0\n"


def test_programs_that_were_built_with_the_released_header_keep_working(folder):
    compiler = *C99, "-DRELEASED", "-include", HERE / "released.h"  # whose guard hides today's
    built = shutil.copytree(folder, folder.parent / "released" / "lib")
    assert run(build(built, "problem_refusals.c", compiler), env={}) == b"0\n"
    released = (x for x in EVERY_CASE if x[0] not in DESIGNED and x[1] not in CIRCUITS | STATES)
    calls = [case(*each) for each in released]
    assert_solves_in_c(calls, build(built, "problems.c", compiler))


def test_bad_input_gets_a_status_in_a_process_that_hosts_python(tmp_path):
    flags = "-DHOSTED", "-shared", "-fPIC", f"-I{capi.get_include()}"
    run(*C99, *flags, HERE / "problem_refusals.c", "-lm", "-o", tmp_path / "hosted.so")
    api = ctypes.c_void_p(capi.address(every_problem=True))
    assert ctypes.CDLL(tmp_path / "hosted.so").refusals(api) == 0


@needs("valgrind")
def test_stays_in_bounds_and_reads_nothing_unset(folder, program):
    valgrind = shutil.which("valgrind"), "-q", "--error-exitcode=9", "--leak-check=full"
    assert run(*valgrind, build(folder, "problem_refusals.c"), env={}) == b"0\n"
    quick = "plain", "held", "resumed band"
    calls = [case(form, kind) for form, kind in EVERY_CASE if form not in DESIGNED or kind in quick]
    assert_solves_in_c(calls + one_by_one(widening()), *valgrind, program)
