import subprocess
import sys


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
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["[]", "set()"]
