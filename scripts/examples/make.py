"""Remakes the layers, rasters and tables of the example studies: python scripts/examples/make.py [NAME ...]

Each example's study.toml and README.md are written by hand and stay as they are.
"""

import argparse
import importlib
from pathlib import Path

NAMES = ("ijssel", "bac-hung-hai", "tokachi", "nam-dinh")
DATA = Path(__file__).resolve().parents[2] / "data"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--out", type=Path, default=DATA, help="the folder that holds one folder per example")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no example {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}")
    for name in arguments.names or NAMES:
        folder = arguments.out / name
        folder.mkdir(parents=True, exist_ok=True)
        importlib.import_module(name.replace("-", "_")).make(folder)
        print(folder)


if __name__ == "__main__":
    main()
