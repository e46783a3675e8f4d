import concurrent.futures
import csv
import dataclasses

import distributed
import pytest

from fastunisym import study
from fastunisym._cli import main, terminal
from fastunisym.study import _plots, _runner

SMALL = study.Settings(sizes=[4, 8], draws=3, starts=2, mm_budget=5)


def numbers(results):
    return [
        point._replace(seconds=0, seconds_margin=0) for point in results.points
    ], results.histories


@pytest.fixture(scope="module")
def serial():
    return study.run(SMALL)


def test_the_methods_rank_as_they_must(serial):
    points = {(p.path, p.method): p for p in serial.points if p.elements == 8}
    for (path, method), point in points.items():
        assert (point.rate <= points[path, "auto"].rate) == (method != "bound")
    assert ("blocked", "low_cost") not in points
    assert points["direct", "takagi_mm"].ran_out == 3 and "* ran out on 3" in str(serial)
    assert serial.histories[0][0] != serial.histories[1][0]


def test_error_bars_stay_on_their_axes(serial):
    wide = tuple(point._replace(seconds_margin=2 * point.seconds) for point in serial.points)
    for panel in _plots.draw(dataclasses.replace(serial, points=wide))["runtime"].axes:
        low, high = panel.get_ylim()
        ends = [y for bars in panel.collections for bar in bars.get_segments() for _, y in bar]
        assert 0 < low < min(ends) and max(ends) < high


def test_threads_give_the_same_numbers(serial):
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        assert numbers(study.run(SMALL, pool)) == numbers(serial)


def test_a_dask_cluster_gives_the_same_numbers(serial, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        with distributed.Client(cluster) as client:
            assert numbers(study.run(SMALL, client.get_executor())) == numbers(serial)
        command = f"reproduce --sizes 4 --draws 3 --methods auto --out {tmp_path} --scheduler"
        assert main([*command.split(), cluster.scheduler_address]) == 0
    with open(tmp_path / "rate.csv") as file:
        assert float(next(csv.DictReader(file))["rate"]) == serial.points[0].rate


def test_an_interrupted_run_resumes(serial, tmp_path, monkeypatch):
    performed, perform = [], _runner.perform

    def counted(trial):
        performed.append(trial)
        if len(performed) == 21:
            raise KeyboardInterrupt
        return perform(trial)

    monkeypatch.setattr(_runner, "perform", counted)
    with pytest.raises(KeyboardInterrupt):
        study.run(SMALL, folder=tmp_path)
    journal, counts = tmp_path / "runs.jsonl", []
    journal.write_bytes(journal.read_bytes()[:-9])  # as if the machine went down in mid-line
    assert numbers(study.run(SMALL, folder=tmp_path, progress=counts.append)) == numbers(serial)
    assert len(performed) == SMALL.runs + 2 and sum(counts) == SMALL.runs
    other_seed = study.Settings(sizes=[4], draws=3, starts=1, methods=["auto"], seed=1)
    assert study.run(other_seed, folder=tmp_path).points[0].rate != serial.points[0].rate


def test_the_command_writes_plots_and_numbers(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_DELAY", 0)
    command = f"reproduce --quick --sizes 4 8 --draws 1 --start random --workers 2 --out {tmp_path}"
    assert main(command.split()) == 0
    out, err = capsys.readouterr()
    assert "unitary_projected" in out and "budget is 200" in out and "runs: 100%" in err
    for name in "rate", "runtime", "convergence":
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len((tmp_path / f"{name}.csv").read_text().splitlines()) > 10
