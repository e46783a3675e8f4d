"""Damaged files must load or be refused with a ValueError, never crash or hang."""

import os

import numpy as np
import pytest

import fastunisym as fus

from ..support import DATA

ROUNDS = int(os.environ.get("FASTUNISYM_FUZZ", "300"))
TOKENS = [
    b"\n",
    b"# name: F\n",
    b"# type: cell\n",
    b"# rows: 99999999\n",
    b"-1",
    b"NaN",
    b"(",
    b"\xff" * 4,
]


def damage(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(len(content) if rng.random() < 0.5 else min(len(content), 600)))
        match rng.integers(5):
            case 0:
                del content[at + 1 :]
            case 1:
                del content[at + 1 : at + rng.integers(2, 40)]
            case 2:
                content[at:at] = TOKENS[rng.integers(len(TOKENS))]
            case _:
                content[at] = rng.choice([0, 8, 14, 48, 57, 255, rng.integers(256)])
    return content


@pytest.mark.parametrize(
    "name", ["plain.npz", *sorted(path.name for path in DATA.glob("octave-*"))]
)
def test_damage(name, tmp_path):
    rng, content, refused = np.random.default_rng(0), (DATA / name).read_bytes(), 0
    for _ in range(ROUNDS):
        (tmp_path / "file").write_bytes(damage(content, rng))
        try:
            found = fus.load_channels(tmp_path / "file")
        except ValueError:
            refused += 1
        else:
            assert found.f.shape[-1] == found.g.shape[-1] and np.isfinite(found.f).all()
    assert refused > ROUNDS / 5


@pytest.mark.parametrize(
    "name", ["plain.npz", "matlab-v73.mat", "octave-workspace-v7.mat", "octave-workspace.txt"]
)
def test_a_file_that_was_cut_short_never_gives_other_channels(name, tmp_path):
    content, whole = (DATA / name).read_bytes(), fus.load_channels(DATA / name)
    for length in range(0, len(content), 7):
        (tmp_path / "file").write_bytes(content[:length])
        try:
            found = fus.load_channels(tmp_path / "file")
        except ValueError:
            continue
        assert all(np.array_equal(a, b) for a, b in zip(found, whole, strict=True)), length
