"""The bundled example studies."""

import os
import shutil
from pathlib import Path

from dikerisk.problems import InputError, listing, suggestion

DEFAULT_EXAMPLE = "ijssel"
_PACKAGE = Path(__file__).resolve().parent.parent


def example_path(name: str = DEFAULT_EXAMPLE) -> Path:
    """The folder of a bundled example, to read. `init` makes a copy to change."""
    # A wheel holds the examples inside the package; a checkout has them beside `src`.
    root = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent.parent / "data"
    names = sorted(path.parent.name for path in root.glob("*/study.toml"))
    if name not in names:
        raise InputError(f"there is no example '{name}'. {suggestion(name, names)}")
    return root / name


def init(
    folder: str | os.PathLike[str], *, example: str | None = None, layers: str | os.PathLike[str] | None = None
) -> Path:
    """Starts a study in `folder`, and returns the path of its study.toml. Nothing is overwritten.

    It is a copy of an `example`, or a draft for your own `layers`: a folder or a GeoPackage. Without either, a
    `folder` that is a GeoPackage or holds files counts as the layers, and an empty one gets the default example.
    """
    target = Path(folder)
    if example is not None and layers is not None:
        raise InputError("give either an example or your own layers to start from, not both.")
    if example is None and layers is None and (target.is_file() or any(target.glob("[!.]*"))):
        layers, target = target, target.parent if target.is_file() else target
    source = None if layers is not None else example_path(example or DEFAULT_EXAMPLE)
    files = [] if source is None else [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    if target.is_file():
        raise InputError(f"{target} is a file. Name a folder for the study.")
    if taken := [name for name in files or [Path("study.toml")] if (target / name).exists()]:
        raise InputError(f"{target} already holds {listing(taken)}. Choose another folder, or move those away.")
    if layers is not None:
        from dikerisk.study.discover import describe_study

        draft = describe_study(Path(layers), target)
        target.mkdir(parents=True, exist_ok=True)
        (target / "study.toml").write_text(draft, encoding="utf-8")
    for name in files:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        # The contents only: a read-only install must not give a read-only study.
        shutil.copyfile(source / name, target / name)  # type: ignore[operator]
    return target / "study.toml"
