import json

import pytest

from fastunisym._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return call


@pytest.fixture
def report(run):
    def call(*arguments):
        status, out, err = run("solve", "--json", *arguments)
        assert status == 0, err
        return json.loads(out)

    return call
