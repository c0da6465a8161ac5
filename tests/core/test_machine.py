import os
import subprocess
import sys
import threading

import pytest
import tifffile
from gallery import blobs
from threadpoolctl import threadpool_info

from napari_beltrami.core import machine, runtime
from napari_beltrami.core.memory import available_bytes

JOB = "slurm/job_7"


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("files", "left"),
    [
        ({"own": "0::/", "memory.max": 1000}, 900),
        ({"own": "0::/", "memory.max": 1000, "memory.stat": "anon 400\nfile 500"}, 600),
        ({"own": "4:memory:/docker/abc", "memory/memory.limit_in_bytes": 1000}, 900),
        (
            {"own": f"0::/{JOB}/task", f"{JOB}/memory.max": 1000, f"{JOB}/task/memory.max": "max"},
            900,
        ),
        ({"own": f"4:memory:/{JOB}/task", f"memory/{JOB}/memory.limit_in_bytes": 1000}, 900),
        ({"own": "4:memory:/", "memory/memory.limit_in_bytes": 2**63 - 4096}, float("inf")),
        ({"own": "nonsense", "memory.max": ""}, float("inf")),
    ],
)
def test_a_cgroup_limits_the_memory(cgroups, files, left):
    cgroups(files)
    assert machine.allowed_bytes(100) == left
    assert (available_bytes() == 0) == (left < 1000)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 2),
        ({"cpu.max": "max 100000"}, 64),
        ({"own": f"0::/{JOB}/task", f"{JOB}/cpu.max": "30000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
        (
            {
                "own": f"3:cpu,cpuacct:/{JOB}",
                f"cpu,cpuacct/{JOB}/cpu.cfs_quota_us": 400,
                f"cpu,cpuacct/{JOB}/cpu.cfs_period_us": 100,
            },
            4,
        ),
    ],
)
def test_a_quota_limits_the_cores(cgroups, files, cores):
    cgroups(files)
    assert machine.allowed_cores() == cores


def test_slurm_limits_both_without_cgroups(cgroups, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "10")
    assert (machine.allowed_cores(), machine.allowed_bytes(0)) == (3, 30 * 2**20)


def test_the_user_sets_the_number_of_threads(run, here):
    before = runtime.core_count()
    with runtime.limited_threads(1):
        assert {pool["num_threads"] for pool in threadpool_info()} <= {1}
        assert {*runtime.parallel_map(lambda _: threading.get_ident(), range(9))} == {
            threading.get_ident()
        }
    with runtime.limited_threads(5):
        barrier = threading.Barrier(5, timeout=30)
        assert sorted(runtime.parallel_map(lambda _: barrier.wait(), range(5))) == [*range(5)]
    assert runtime.core_count() == before
    tifffile.imwrite("a.tif", blobs((32, 48)).image)
    run("a.tif -k 2 -o b.tif --threads 1")
    assert "number of threads" in run("a.tif -k 2 -o c.tif --threads 0", status=2)


def test_an_upgrade_runs_no_stale_kernel(tmp_path):
    (package := tmp_path / "upgraded").mkdir()
    header = "from napari_beltrami.core.runtime import kernel\n"
    (package / "outer.py").write_text(
        f"{header}from .inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    for value in (1, 2):
        (package / "inner.py").write_text(f"{header}@kernel\ndef inner():\n    return {value}\n")
        command = [sys.executable, "-B", "-c", "from upgraded.outer import outer; print(outer())"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        assert int(subprocess.check_output(command, cwd=tmp_path, env=variables)) == value
    assert len(list(tmp_path.rglob("outer.*.nbi"))) == 1
