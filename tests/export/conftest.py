import shutil

import pytest

from fastunisym._cli import main


@pytest.fixture(scope="session")
def portable(tmp_path_factory):
    """The export that the tests share, with the MEX functions if they can be built."""
    folder = tmp_path_factory.mktemp("export") / "new folder"
    mex = ["--mex"] if shutil.which("mkoctfile") else []
    assert main(["export", str(folder), "--portable", *mex]) == 0
    return folder
