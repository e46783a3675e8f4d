import shutil

import pytest

from fastunisym._cli import main


def _export(tmp_path_factory, *flags):
    """With the MEX functions, if they can be built."""
    folder = tmp_path_factory.mktemp("export") / "new folder"
    mex = ["--mex"] if shutil.which("mkoctfile") else []
    assert main(["export", str(folder), *flags, *mex]) == 0
    return folder


@pytest.fixture(scope="session")
def native(tmp_path_factory):
    return _export(tmp_path_factory)


@pytest.fixture(scope="session")
def portable(tmp_path_factory):
    return _export(tmp_path_factory, "--portable")
