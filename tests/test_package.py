"""What only a new interpreter can show: imports, a memory cap and a read-only install."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.players.policies.test_agents import KEPT, claim_a_giant_array


def run(program, *arguments, **options):
    done = subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_imports_wait_until_they_are_needed(root):
    program = """
import sys
def loaded():
    print(*sorted({"numba", "torch", "pandas", "matplotlib", "typer", "scipy.stats"} & set(sys.modules)))
import calibgym, gymnasium
loaded()
env = gymnasium.make("Calibration-v0"); env.reset(); env.step(0)
calibgym.play("hierarchical", sys.argv[1])
loaded()
from calibgym import *
import calibgym.cli
print("torch" in sys.modules)
"""
    assert run(program, root / "agents/trained/generalist").splitlines() == ["", "numba", "False"]


PAST_A_LIMIT = [
    "play('hierarchical', 'greedy', n_outcomes=10**9)",
    "play('hierarchical', 'greedy', horizon=10**12)",
    "play('hierarchical', 'greedy', games=10**12)",
    "play('hierarchical', 'greedy', 10**5, 10**8)",
    "play('uniform', 'iid', 1000, 10**6, record=True)",
    "play('hierarchical(epsilon=0.1)', 'greedy', 1000)",
    "play('hierarchical(epsilon=0.000001)', 'greedy', 10**5)",
    "play('hierarchical(levels=64, branching=10000000)', 'greedy')",
    "play('uniform', 'hard_sequence(levels=1000000000, blocks=1000000000)')",
    "play('harmonic', 'iid', horizon=10**7)",
    "play('foster_vohra(1000000)', 'iid', 10**5)",
    "play('hedging(1000000000000)', 'iid')",
    "play('uniform', 'sequence([' + '0,' * 10**7 + '])')",
    "play('uniform', 'sequence' + '(' * 10**4 + ')' * 10**4)",
    "play('uniform', 'giant')",
    "make('Calibration-v0', n_outcomes=10**9)",
    "make('Calibration-v0', role='forecaster', action='grid', n_outcomes=1000, resolution=1000)",
    "make_vec('Calibration-v0', 10**7, n_outcomes=1000)",
    "best_response('hierarchical', exact=True)",
    "best_response('uniform', horizon=10**8)",
    "ceiling('hierarchical', 10**9)",
    "stress_test('uniform', horizon=10**12)",
    "tournament(['uniform'], ['iid'], n_outcomes=10**9)",
    "scaling('uniform', 'iid', [16, 10**12])",
]


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_a_request_past_a_limit_is_refused_under_a_memory_cap(tmp_path):
    claim_a_giant_array(shutil.copytree(KEPT / "adversary", tmp_path / "giant"))
    program = """
import resource, sys
from gymnasium import make, make_vec
from calibgym import *
tournament(["uniform"], ["iid"], horizon=2)  # so that the cap starts above the libraries
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for request in sys.argv[1:]:
    try:
        eval(request)
        print("accepted")
    except CalibgymError as refusal:
        print(refusal)
"""
    refusals = run(program, *PAST_A_LIMIT, cwd=tmp_path).splitlines()
    for request, refusal in zip(PAST_A_LIMIT, refusals, strict=True):
        assert "limit" in refusal or "at most" in refusal, request


def test_it_plays_where_no_cache_can_be_written(root, tmp_path):
    # Permissions do not stop root, but a file in a folder's place stops everyone.
    package = shutil.copytree(
        root / "calibgym", tmp_path / "calibgym", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    variables = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    program = "import calibgym; print(calibgym.__file__, calibgym.play('uniform', 'constant').dce)"
    assert run(program, cwd=tmp_path, env=os.environ | variables) == f"{package / '__init__.py'} [1.5]\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_truncated_kernel_cache_is_compiled_again(tmp_path):
    program = "import numpy as np; from calibgym.metrics.cutoff import Cutoff as C; print(C().line_totals"
    program += "(None, np.ones((1, 2)), np.array([2])))"
    for pattern in ("no file", "*.nbc", "*.nbi"):
        for path in tmp_path.rglob(pattern):
            path.write_bytes(path.read_bytes()[:40])
        assert run(program, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) == "[2.]\n"
        assert [path.stat().st_size > 40 for path in tmp_path.rglob("*.nb?")] == [True, True]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_the_commands_print_on_any_encoding(encoding):
    program = """
from calibgym.cli import app, main
helps = [[command.name, "--help"] for command in app.registered_commands]
for command in [["list"], ["play", "uniform", "iid #日"], *helps]:
    try:
        main(command)
    except SystemExit as stop:
        print("status", stop.code)
"""
    printed = run(program, env=os.environ | {"PYTHONIOENCODING": encoding}, encoding=encoding)
    assert "d >= 8" in printed and printed.count("status 0") == 12 and printed.count("status 2") == 1


def test_it_plays_the_same_games_with_the_compiler_off():
    program = """
import warnings, calibgym
warnings.simplefilter("error")
for pair in [("hierarchical", "generalist"), ("linear", "greedy"), ("calibrated", "drift(announce=True)")]:
    print(calibgym.play(*pair, 2, 8, metric="smooth").error.round(9))
"""
    assert run(program, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}) == run(program)
