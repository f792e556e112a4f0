"""Run a whole folder of benchmarks: ``python -m benchmarks speed`` or ``experiments``."""

import argparse
import os
import pkgutil
import platform
import subprocess
import sys
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", choices=["speed", "experiments"])
    folder = parser.parse_args().folder
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for module in pkgutil.iter_modules([str(Path(__file__).parent / folder)]):
        print(f"\n## {module.name}", flush=True)
        # A process each, so that no benchmark inherits another's memory or workers.
        subprocess.run([sys.executable, "-m", f"benchmarks.{folder}.{module.name}"], check=True)


if __name__ == "__main__":
    main()
