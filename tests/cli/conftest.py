import json

import pytest

from fastunisym._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status, (out, err) = main(list(map(str, arguments))), capsys.readouterr()
        return (
            status,
            out,
            "".join(line for line in err.splitlines(True) if "compiling" not in line),
        )

    return call


@pytest.fixture
def report(run):
    def call(*arguments):
        status, out, err = run("solve", "--json", *arguments)
        assert status == 0, err
        return json.loads(out)

    return call
