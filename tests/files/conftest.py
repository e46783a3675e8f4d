import numpy as np
import pytest
from scipy.io import savemat

import fastunisym as fus


@pytest.fixture
def save(tmp_path):
    """Save variables under a name that says nothing of the format, and that a shell would split."""

    def write(form, variables):
        with open(path := tmp_path / "Ann's $channels.dat", "wb") as file:
            if form == "npz":
                np.savez(file, **variables)
            else:
                savemat(file, variables, do_compression=form == "v7")
        return path

    return write


@pytest.fixture
def load(save):
    return lambda form, variables, **options: fus.load_channels(save(form, variables), **options)
