"""Inside a long-lived process. Each test runs in a subprocess, with a deadline. Linux only."""

import math
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bench.catalogues import mixed_table

from .helpers import COMMAND, EXAMPLES, command, python
from .shared import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")

SETUP = """
        import os, signal, threading, time
        import numpy as np, demandshift_rs as ds
        from bench.catalogues import catalogue, problem_of
        def batch(products, periods=52):
            return problem_of("logit", catalogue("logit", products, periods), periods)
"""


@pytest.mark.parametrize("method", ["fork", "forkserver", "spawn"])
def test_children_solve_after_the_parent_used_threads(method):
    python(f"""{SETUP}
        import functools, multiprocessing
        problem, solve = batch(20_000), functools.partial(ds.solve, threads=4)
        expected = solve(problem).prices
        with multiprocessing.get_context("{method}").Pool(2) as pool:
            assert all(np.array_equal(p.prices, expected) for p in pool.map(solve, [problem] * 2))
    """)


def test_a_preloading_server_forks_while_another_thread_solves():
    python(f"""{SETUP}
        problem, done = batch(20_000), threading.Event()
        expected = ds.solve(problem, threads=4).prices
        def busy():
            while not done.is_set():
                ds.solve(problem, threads=4)
        threading.Thread(target=busy, daemon=True).start()
        for _ in range(5):
            if (child := os.fork()) == 0:
                signal.alarm(60)
                os._exit(not np.array_equal(ds.solve(problem, threads=4).prices, expected))
            assert os.waitpid(child, 0)[1] == 0
        done.set()
    """)


def test_many_python_threads_solve_at_once():
    python(f"""{SETUP}
        from concurrent.futures import ThreadPoolExecutor
        problems = [batch(size) for size in (1, 30, 3000)] * 20
        with ThreadPoolExecutor(16) as pool:
            for plan in pool.map(ds.solve, problems):
                assert np.array_equal(plan.prices, ds.solve(plan.problem).prices)
                assert plan.gap.max() < 1e-9
    """)


def test_python_threads_share_problems_plans_and_models():
    """Each object is new when the threads meet it, so they also race to fill its caches."""
    python(f"""{SETUP}
        import pickle, sys, sysconfig, warnings
        from concurrent.futures import ThreadPoolExecutor
        import pandas as pd
        warnings.simplefilter("ignore", ds.InputWarning)
        history = pd.read_csv({str(EXAMPLES / "orders.csv")!r})
        stock = pd.read_csv({str(EXAMPLES / "on-hand.csv")!r})
        def objects():
            return batch(40, 8), ds.solve(batch(40, 8)), ds.learn(history)
        calls = [
            lambda problem, plan, model: ds.solve(problem).prices,
            lambda problem, plan, model: problem.rho,
            lambda problem, plan, model: ds.minimax_regret(problem, unknown="timing").regret,
            lambda problem, plan, model: ds.reprice(problem, [9.0], [2]).price,
            lambda problem, plan, model: ds.simulate(problem, "bayesian", runs=3, seed=1).revenues,
            lambda problem, plan, model: plan.summary().expected_revenue,
            lambda problem, plan, model: pickle.loads(pickle.dumps(plan)).prices,
            lambda problem, plan, model: model.catalogue["alpha"],
            lambda problem, plan, model: ds.advise(history, stock, periods=8)["price"],
        ]
        together = threading.Barrier(4)
        def work(shared):
            results = []
            for call in calls:
                together.wait(60)
                results.append(np.asarray(call(*shared)))
            return results
        with ThreadPoolExecutor(4) as pool:
            seen = [row for _ in range(3) for row in pool.map(work, [objects()] * 4)]
        expected = [np.asarray(call(*objects())) for call in calls]
        for results in seen:
            np.testing.assert_equal(results, expected)
        if sysconfig.get_config_var("Py_GIL_DISABLED"):
            assert not sys._is_gil_enabled()
    """)


def threads_used(argument=None, env=None, prepare="", launcher=()):
    """The watcher is a Python thread, so this also shows that the GIL is released."""
    seen = python(
        f"""{SETUP}
        {prepare}
        problem, counts = batch(100_000), []
        def watch():
            while True:
                counts.append(len(os.listdir("/proc/self/task")))
                time.sleep(0.002)
        before = len(os.listdir("/proc/self/task"))
        threading.Thread(target=watch, daemon=True).start()
        ds.solve(problem, threads={argument})
        print(max(counts) - before, len(counts))
    """,
        env={"DEMANDSHIFT_THREADS": "", "OMP_NUM_THREADS": ""} | (env or {}),
        launcher=launcher,
    )
    threads, looks = map(int, seen.split())
    assert looks > 3
    return threads


def with_own_mounts(script):
    """A launcher that runs `script` in a private mount namespace, with the command as "$@"."""
    unshare = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*unshare, "mount -t tmpfs x /tmp"]).returncode
    ):
        pytest.skip("needs mount namespaces")
    return [*unshare, script, "sh"]


@pytest.mark.parametrize(
    ("prepare", "argument", "env", "expected"),
    [
        ("", 3, {"DEMANDSHIFT_THREADS": "5"}, 3),
        ("", None, {"DEMANDSHIFT_THREADS": "5", "OMP_NUM_THREADS": "4"}, 5),
        ("", None, {"DEMANDSHIFT_THREADS": "", "OMP_NUM_THREADS": "4,2"}, 4),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", None, {}, 1),
    ],
)
def test_the_thread_count(prepare, argument, env, expected):
    assert threads_used(argument, env, prepare) == expected


@pytest.mark.parametrize("cores", [1, 2])
def test_the_thread_count_respects_a_cpu_quota(tmp_path, cores):
    """The child sees these files in place of the kernel's, for cgroups of either version."""
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            folder = tmp_path / ("cpu" if controllers else "") / group.lstrip("/")
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "cpu.cfs_quota_us").write_text(f"{cores}00000")
            (folder / "cpu.cfs_period_us").write_text("100000")
            (folder / "cpu.max").write_text(f"{cores}00000 100000")
            (folder / "cgroup.controllers").write_text("cpu")
    launcher = with_own_mounts(f'mount --bind "{tmp_path}" /sys/fs/cgroup; exec "$@"')
    assert threads_used(launcher=launcher) == min(cores, len(os.sched_getaffinity(0)))


LONG_CALLS = {
    "solve": "ds.solve(many_scenarios(3000, 1000))",
    "one long product": "ds.minimax_regret(many_scenarios(1, 100_000, 10), unknown='scenario')",
    "summary": "ds.solve(many_scenarios(16, 1000), threads=1).summary()",
    "evaluate": "ds.evaluate(many_scenarios(3000, 1000), np.full(1000, 9.0))",
    "fit": "ds.fit(rows, 9 / rows, family='logit', categories={'g': np.arange(999) % 300})",
    "regret": "ds.minimax_regret(batch(50_000), unknown='both')",
    "ladder": "ds.solve(batch(200, 400), rules=ds.Rules(ladder=np.geomspace(1, 500, 200)))",
    "reprice": "ds.reprice(many_scenarios(3000, 1000), np.full(99, 9.0), np.ones(99))",
    "simulate": "ds.simulate(batch(2), 'bayesian', runs=10**6)",
    "one long season": "ds.simulate(batch(1, 5000), 'bayesian', runs=2, scale=10**6)",
}


@pytest.mark.parametrize("name", LONG_CALLS)
def test_ctrl_c_stops_a_long_call_within_a_second(name):
    delay = python(f"""{SETUP}
        def many_scenarios(products, periods, count=1000):
            curves = [ds.Logit(5 + k, 0.3) for k in range(count)]
            return ds.Problem(
                stock=np.full(products, periods), periods=periods, demand=ds.Logit(40, 0.3),
                scenarios=curves, probabilities=[1 / count] * count, timing=ds.Timing.uniform(),
            )
        rows = np.random.default_rng(0).uniform(1, 2, (500, 999))
        def interrupt():
            global sent
            sent = time.monotonic()
            os.kill(os.getpid(), signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.8, interrupt).start()
        try:
            {LONG_CALLS[name]}
        except KeyboardInterrupt:
            print(time.monotonic() - sent)
    """)
    assert float(delay) < 1


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_command_leaves_the_old_output(tmp_path, output, how):
    mixed_table(400_000, 300).write_parquet(tmp_path / "in.parquet")
    (tmp_path / output).write_text("old")
    with subprocess.Popen(
        [*COMMAND, "plan", "in.parquet", "-o", output],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(how, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.glob(".*.tmp")):
            time.sleep(0.01)
        process.send_signal(how)
        assert process.communicate(timeout=20)[1] == b"interrupted\n"
    assert process.returncode == 130
    assert (tmp_path / output).read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", output]


def test_an_interrupt_that_arrives_twice_is_reported_once():
    said = python("""
        import sys
        from demandshift_rs import __main__, _command
        def chunks():
            try:
                yield
            finally:
                raise KeyboardInterrupt
        def run(arguments):
            for _ in chunks():
                raise KeyboardInterrupt
        _command.run, sys.stderr = run, sys.stdout
        print(__main__.main())
    """)
    assert said.split() == ["interrupted", "130"]


TABLES = ["out.csv", "out.parquet", "out.xlsx"]


@pytest.mark.parametrize("output", [*TABLES, "out.png", "out.svg", "out.pdf"])
def test_a_full_disk_leaves_the_old_output(tmp_path, output):
    mixed_table(400, 13).write_parquet(tmp_path / "in.parquet")
    launcher = with_own_mounts(f"""
        mkdir disk; mount -t tmpfs -o size=8k small disk; echo old > disk/{output}
        "$@" || echo "status $?"
        ls -A disk; cat disk/*
    """)
    simulate = "simulate", EXAMPLES / "catalogue.csv", "--runs", 2, "--plot"
    arguments = ("plan", "in.parquet", "-o") if output in TABLES else simulate
    result = command(*arguments, f"disk/{output}", cwd=tmp_path, launcher=launcher)
    assert result.stderr == f"error: cannot write disk/{output}: No space left on device\n"
    assert result.stdout == f"status 1\n{output}\nold\n"


@pytest.mark.parametrize(
    ("output", "limit"), [*((x, 20_000) for x in TABLES), ("out.parquet", 100), ("out.parquet", -9)]
)
def test_a_limit_on_file_sizes_leaves_the_old_output(tmp_path, output, limit):
    """A negative `limit` is short of the whole file by so much, and falls in its footer."""
    mixed_table(400, 13).write_parquet(tmp_path / "in.parquet")
    if limit < 0:
        command("plan", "in.parquet", "-o", output, cwd=tmp_path)
        limit += (tmp_path / output).stat().st_size
    (tmp_path / output).write_text("old")
    result = command(
        *("plan", "in.parquet", "-o", output),
        cwd=tmp_path,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert result.returncode == 1
    assert result.stderr == f"error: cannot write {output}: File too large\n"
    assert (tmp_path / output).read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", output]


@pytest.mark.parametrize("output", [[], ["-o", "-"]])
def test_a_closed_pipe_gives_a_plain_message(tmp_path, output):
    reader, writer = os.pipe()
    os.close(reader)
    (summary := tmp_path / "summary.csv").write_text("old")
    arguments = "plan", EXAMPLES / "catalogue.csv", "--summary", summary, *output
    result = command(*arguments, capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (
        1,
        "error: cannot write standard output: Broken pipe\n",
    )
    assert summary.read_text() == "old"


def test_memory_is_flat_over_a_million_small_calls():
    growth = python(
        """
        import demandshift_rs as ds
        def resident():
            return int(open("/proc/self/statm").read().split()[1]) * 4096
        def calls(count):
            for i in range(count):
                problem = ds.Problem(
                    stock=[-1.0] if i % 100 == 0 else 5.0, periods=2, demand=ds.Linear(10.0, 1.0),
                    scenarios=[ds.Linear(5.0, 1.0)], timing=ds.Timing.hazard(0.1),
                )
                try:
                    ds.solve(problem).prices
                except ds.InvalidInputError:
                    pass
        calls(10_000)
        before = resident()
        calls(1_000_000)
        print(resident() - before)
        """,
        timeout=300,
    )
    assert int(growth) < 1_000_000


def test_a_search_among_subnormal_numbers_ends():
    revenue = python("""
        import demandshift_rs as ds
        print(ds.solve(ds.Problem(
            stock=16, periods=2, demand=ds.Logit(40, 5.65967e225, 5), traffic=[1, 5e-324],
            scenarios=[ds.Logit(40, 1, 5)], timing=ds.Timing.pmf([1 / 3] * 3),
        )).expected_revenue)
    """)
    # All 16 units sell in period 1: at 5, or after a change at 5 + ln(40 / 16 − 1).
    assert float(revenue) == pytest.approx(16 * (5 + math.log(1.5) / 3))


def test_arbitrary_input_gives_a_result_or_our_own_error():
    result = subprocess.run(
        [sys.executable, "-m", "tests.fuzz", "3000"],
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_importing_loads_nothing_heavier_than_numpy():
    loaded = python("""
        import sys, numpy
        before = set(sys.modules)
        import demandshift_rs
        loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
        print(*loaded - sys.stdlib_module_names)
    """)
    assert set(loaded.split()) - {"numpy"} == {"demandshift_rs"}
