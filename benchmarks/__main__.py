"""Run the benchmarks on one core and print one Markdown table."""

import importlib
import os
import pkgutil
import sys
from pathlib import Path


def main(chosen: list[str]) -> int:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    names = [name for name in found if name not in ("__main__", "harness")]
    if unknown := set(chosen) - set(names):
        print(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(names)}.", file=sys.stderr)
        return 2
    print("| work | ours | baseline | ratio | target | met |\n| --- | --- | --- | --- | --- | --- |")
    missed = False
    for name in chosen or names:
        for row in importlib.import_module(f"benchmarks.{name}").rows():
            met = {True: "yes", False: "**no**", None: ""}[row.met]
            print(f"| {row.work} | {row.ours} | {row.baseline} | {row.ratio} | {row.target} | {met} |", flush=True)
            missed |= met == "**no**"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
