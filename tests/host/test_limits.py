"""Memory and cores are those of the process."""

import re
import sys
import threading

import psutil
import pytest

import fastunisym as fus
from fastunisym._host import memory

from ..support import finish, start_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's limits")

V1 = """\
4:memory:/slurm/job/step
1:cpu,cpuacct:/slurm/job/step
0::/
"""
MOUNTS = """\
30 1 0:1 {root} {top}/memory rw shared:1 - cgroup cgroup rw,memory
31 1 0:2 {root} {top}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
32 1 0:3 {root} {top}/unified rw - cgroup2 none rw
33 1 0:4 / / rw - ext4 /dev/vda rw
"""


@pytest.fixture
def host(tmp_path, monkeypatch):
    def limits(groups, root, files):
        files |= {"cgroup": groups, "mountinfo": MOUNTS.format(root=root, top=tmp_path)}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}".strip() + "\n")
        return memory.installed()

    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_physical", memory._physical.__wrapped__)
    return limits


@pytest.mark.parametrize(("root", "job"), [("/", "slurm/job"), ("/slurm/job", ".")])
def test_nested_groups_of_version_1(host, root, job):
    files = {
        f"memory/{job}/memory.limit_in_bytes": 10**8,
        f"memory/{job}/step/memory.limit_in_bytes": 2**63 - 4096,
    }
    assert host(V1, root, files) == 10**8


def test_nested_groups_of_version_2(host):
    files = {
        "unified/pod/memory.max": 10**8,
        "unified/pod/task/memory.max": "max",
        "unified/other/memory.max": 10**6,
    }
    assert host("0::/pod/task", "/", files) == 10**8
    with pytest.raises(MemoryError, match=r"too much for the 1\d\d MB"):
        memory.require(10**8, "this", "do less")


def test_no_limit(host):
    assert host("0::/", "/", {}) == psutil.virtual_memory().total


def test_the_cores_are_those_that_the_process_may_use():
    code = """
        import os
        from fastunisym._host.threads import usable_cores
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(usable_cores())
    """
    assert finish(start_python(code))[0] == "1\n"


@pytest.mark.parametrize(("kind", "column"), [("RLIMIT_AS", 0), ("RLIMIT_DATA", 5)])
def test_ulimit_counts_less_what_is_taken(kind, column):
    code = f"""
        import resource, fastunisym as fus
        fus.Scenario().draw(0, 1000)
        taken = int(open("/proc/self/statm").read().split()[{column}]) * resource.getpagesize()
        resource.setrlimit(resource.{kind}, (taken + 2 * 10**8,) * 2)
        fus.Scenario().draw(0, 1000)
        try:
            fus.Scenario().draw(0, 30000)
        except MemoryError as error:
            print(error)
    """
    assert re.search(r"for the (19|20|21)\d MB that ulimit leaves", finish(start_python(code))[0])


def test_too_little_memory_to_compile_is_refused(tmp_path):
    code = """
        import resource, fastunisym as fus
        link = fus.Scenario().draw(0)
        taken = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (taken + 10**8,) * 2)
        try:
            fus.maximize_rate(*link)
        except MemoryError as error:
            print(error)
    """
    assert "compiling needs about" in finish(start_python(code, NUMBA_CACHE_DIR=tmp_path))[0]


@pytest.mark.parametrize("allowed", [0, 1])
def test_a_batch_makes_do_with_the_threads_that_start(monkeypatch, allowed):
    links, started, start = fus.Scenario(16).draw(0, 300), [], threading.Thread.start
    expected = fus.maximize_rate(*links).rate

    def start_some(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", start_some)
    assert (fus.maximize_rate(*links, workers=8).rate == expected).all()
    assert len(started) == allowed
