"""The solver's process: warm, reused, replaced, and never in the way of a deadline."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from app.algorithms.milp import algorithm as milp
from app.algorithms.milp.job import Job, SolverFailed
from app.algorithms.milp.process.children import CHILDREN, PROJECT_ROOT, Children
from app.algorithms.milp.process.solving import Solving
from app.algorithms.registry import algorithm_named
from app.model.errors import InvalidInput
from app.simulation.networks import fat_tree
from app.simulation.workloads import video_slice
from tests.algorithms.milp.cases import easy_problem, hard_problem, pose
from tests.random_cases import score_of


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def solves_the_easy_problem():
    return [plan is not None for plan in milp.solve_exactly(easy_problem()).plans] == [False, True, True]


def test_one_child_serves_job_after_job_without_numba():
    assert solves_the_easy_problem()
    before = CHILDREN.pids()
    assert solves_the_easy_problem()
    assert sorted(CHILDREN.pids()) == sorted(before)
    assert not any("llvmlite" in region.path for region in psutil.Process(before[-1]).memory_maps())


def test_an_idle_child_that_was_killed_is_replaced():
    assert solves_the_easy_problem()
    for pid in CHILDREN.pids():
        os.kill(pid, signal.SIGKILL)
    assert solves_the_easy_problem()


def test_a_child_killed_in_mid_solve_is_replaced_and_its_answer_kept():
    problem = hard_problem()
    solving = milp.start_solving(problem)
    wait_until(lambda: any(solving.best().plans))
    victim, kept = CHILDREN.pids()[0], score_of(problem, solving.best())
    os.kill(victim, signal.SIGKILL)
    wait_until(lambda: victim not in CHILDREN.pids() and score_of(problem, solving.best()) < kept)
    solving.cancel()
    assert solving.done()
    assert not solving.finish().optimal


def test_a_frozen_child_does_not_hold_up_the_deadline_and_is_killed():
    assert solves_the_easy_problem()
    frozen = CHILDREN.pids()[-1]
    os.kill(frozen, signal.SIGSTOP)
    solution = milp.solve_exactly(hard_problem(seconds=1))
    assert not solution.optimal and not any(solution.plans)
    wait_until(lambda: has_ended(frozen))
    assert solves_the_easy_problem()


def test_a_child_that_runs_out_of_memory_is_not_tried_again(monkeypatch, tmp_path):
    hook = "import sys\nsys.modules['__main__'].EXIT_MB = 0\n"
    (tmp_path / "greedy_model.py").write_text(hook + "def build(*_):\n    while True: pass\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr("app.algorithms.milp.process.solving.CHILDREN", children := Children())
    try:
        problem = easy_problem()
        assert not any(Solving(Job(problem, "greedy_model:build")).finish().plans)
        assert problem.time_left() > 0
    finally:
        children.close()


def test_without_time_the_start_comes_back_unproved():
    problem = easy_problem()
    start = [None, milp.solve_exactly(problem).plans[1], None]
    late = replace(problem, deadline=time.monotonic())
    solution = milp.solve_exactly(late, start)
    assert (solution.plans, solution.optimal, solution.bound) == (start, False, None)
    assert not milp.worth_trying(late)
    assert milp.worth_trying(problem)


def test_threads_solve_side_by_side():
    with ThreadPoolExecutor(2) as threads:
        assert all(threads.map(lambda _: solves_the_easy_problem(), range(6)))


def test_an_error_in_the_child_reaches_the_caller():
    with pytest.raises(SolverFailed, match="no_such_model"):
        Solving(Job(easy_problem(), "app.algorithms.milp.model.formulation:no_such_model")).finish()
    assert solves_the_easy_problem()


def test_the_child_ends_with_its_parent_even_in_mid_solve_and_only_it_loads_pyomo():
    script = """if True:
        import sys, time
        from app.algorithms.milp import algorithm as milp
        from tests.algorithms.milp.cases import hard_problem
        solving = milp.start_solving(hard_problem())
        while not any(solving.best().plans):
            time.sleep(0.02)
        print(milp.CHILDREN.pids()[0], "pyomo" in sys.modules, flush=True)
        solving.finish()
    """
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=PROJECT_ROOT, stdout=subprocess.PIPE, text=True
    ) as parent:
        child, has_pyomo = parent.stdout.readline().split()
        parent.kill()
    assert has_pyomo == "False"
    wait_until(lambda: has_ended(int(child)), seconds=30)


@pytest.mark.parametrize("name", ["milp", "milp-natural"])
def test_a_model_too_large_to_build_is_refused_with_its_size(name):
    problem = pose(fat_tree(6), [video_slice("voc-first")] * 1000)
    with pytest.raises(InvalidInput, match=r"about [\d,]+ variables"):
        algorithm_named(name).check(problem)
    assert not milp.worth_trying(problem)
    assert not any(milp.solve_exactly(problem).plans)
