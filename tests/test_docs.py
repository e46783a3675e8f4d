"""The code samples of each page run in order, in one folder and one namespace."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import fastunisym as fus
from fastunisym import kernels

from .support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def matlab(page):
    return "\n".join(code for language, code in samples(page) if language == "matlab")


def marked(page):
    """An export compiles the whole library."""
    exports = any("fastunisym export" in code for _, code in samples(page))
    return pytest.param(page, marks=[pytest.mark.cold] * exports)


def skip_without_tools(code):
    builds = re.search(r"^(gcc|fastunisym export) ", code, re.MULTILINE)
    if builds and not (sys.platform == "linux" and shutil.which("gcc")):
        pytest.skip("needs gcc and Linux")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


@pytest.mark.parametrize(
    "page", [marked(p) for p in PAGES if samples(p)], ids=lambda page: page.name
)
def test_samples(page, folder):
    namespace, ci = {"__name__": "sample"}, (ROOT / ".ci" / "run").read_text()
    for language, code in samples(page):
        skip_without_tools(code)
        if language == "python" and "import torch" in code and not find_spec("torch"):
            pytest.skip("the page's last sample needs PyTorch")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "c":
            (folder / re.match(r"/\* (\S+) \*/", code)[1]).write_text(code)
        elif language == "sh":
            for line in code.splitlines():
                if ".venv" in line:  # these set up an environment, and one runs these very tests
                    assert line in ci
                else:
                    subprocess.run(line, shell=True, check=True)
        else:
            assert language in ("matlab", "bat")  # .ci/windows runs the latter


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
@pytest.mark.parametrize(
    "page", [marked(p) for p in PAGES if matlab(p)], ids=lambda page: page.name
)
def test_matlab_samples(page, folder):
    if "--mex" in matlab(page) and not shutil.which("mkoctfile"):
        pytest.skip("needs mkoctfile")
    (folder / "samples.m").write_text(matlab(page))
    subprocess.run(["octave", "--no-gui", "--norc", "samples.m"], check=True)
    if "compact.mat" in matlab(page):
        assert fus.load_result("compact.mat").shape == (10,)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_citation_has_this_version():
    assert f"\nversion: {fus.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("module", [fus, fus.baselines, kernels], ids=lambda m: m.__name__)
def test_every_public_name_is_in_the_manual(module):
    page = "embedding.md" if module is kernels else "functions.md"
    manual = (ROOT / "docs" / page).read_text("utf-8")
    public = [name for name in module.__all__ if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", manual)] == []


def test_the_gallery_has_every_example_and_its_picture():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    for example in (ROOT / "examples").glob("*.py"):
        assert f"(../examples/{example.name})" in gallery
        assert ("savefig" in example.read_text("utf-8")) == (f"/{example.stem}.png)" in gallery)
