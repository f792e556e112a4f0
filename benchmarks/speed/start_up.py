"""The cost of importing, and of a first call with nothing compiled yet."""

import os
import tempfile

from benchmarks.measure import print_table, run_fresh

_TIMED = "import time; {}; start = time.perf_counter(); {}; print(time.perf_counter() - start)"
_BASE, _OURS = "import sktime.detection.base", "import skchange_graph as sg"


def main() -> None:
    base = min(run_fresh(_TIMED.format("pass", _BASE)) for _ in range(3))
    rows = [["Importing sktime's detection base", base]]
    for name, step in (
        ("... and then skchange_graph", _OURS),
        ("... and using TrendChangeDetector's name", f"{_OURS}; sg.TrendChangeDetector"),
        ("... and every public name", "from skchange_graph import *"),
    ):
        rows.append([name, min(run_fresh(_TIMED.format(_BASE, step)) for _ in range(3))])
    for name in ("mann_kendall", "TrendChangeDetector().fit_predict", "monotone_trend"):
        with tempfile.TemporaryDirectory() as empty:
            setup = f"{_OURS}; call, x = sg.{name}, sg.datasets.load_nile()"
            code, cold = _TIMED.format(setup, "call(x)"), os.environ | {"NUMBA_CACHE_DIR": empty}
            rows.append([f"The very first {name}, on 100 values", run_fresh(code, env=cold)])
    print_table("Start-up", ["Step", "Seconds"], rows)


if __name__ == "__main__":
    main()
