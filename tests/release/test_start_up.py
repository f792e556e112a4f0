import subprocess
import sys


def output_of(code):
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return run.stdout.split()


def test_a_first_trend_test_loads_no_solver_and_compiles_nothing():
    code = """
import sys
import skchange_graph as sg
assert "numba" not in sys.modules
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    sg.mann_kendall(sg.datasets.load_nile())
print(compilations.buffer, {"matplotlib", "networkx", "osqp", "pulp"} & set(sys.modules))
"""
    assert output_of(code) == ["[]", "set()"]


def test_osqp_loads_after_the_integer_solver():
    code = """
import skchange_graph as sg
print(sg.generalized_mann_kendall(range(6), solver="milp", n_resamples=0).statistic)
print(sg.monotone_trend([0, 0, 3, 4], slope_penalty=1, jump_penalty=1, solver="osqp").converged)
"""
    assert output_of(code) == ["6", "True"]
