"""Telling the user's own code from libraries, and the versions of those."""

import functools
import importlib.metadata
import platform
import re
import sys
import sysconfig
import zlib
from pathlib import Path

import threadpoolctl

from mcengine import internals
from mcengine._version import __version__

PACKAGE = __name__.partition(".")[0]
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_installed(file: str) -> bool:
    """Whether a file lies in Python's own folders, or where packages are installed."""
    path = Path(file)
    return path.is_relative_to(_STANDARD_LIBRARY) or bool({"site-packages", "dist-packages"} & set(path.parts))


@functools.cache
def is_library(module: str, file: str | None) -> bool:
    """A library may also be on PYTHONPATH, as cluster modules and `pip install --target` put it."""
    package = module.partition(".")[0]
    if package == PACKAGE or file is None or not file.endswith(".py") or is_installed(file):
        return True
    root = next((folder for folder in reversed(Path(file).parents) if folder.name == package), None)
    if Path(file).stem == module or root is None:
        return _was_installed(Path(file), Path(file).parent)
    return _was_installed(root, root.parent) or _was_installed(root, None)


@functools.cache
def _was_installed(item: Path, folder: Path | None) -> bool:
    """Whether an installer's record lists it: one in `folder`, or else one of a distribution of its name."""
    if folder is None:
        records = [found.read_text("RECORD") or "" for found in importlib.metadata.distributions(name=item.name)]
    else:
        records = [path.read_text(errors="replace") for path in folder.glob("*.dist-info/RECORD")]
    starts = (f"{item.name}/", f"{item.name},")
    return any(line.startswith(starts) for record in records for line in record.splitlines())


@functools.cache
def _installed_version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def versions(packages: frozenset[str] = frozenset()) -> dict[str, str]:
    """Of mcengine, Python, the libraries that the engine uses, and those of `packages` that have one."""
    found = {"mcengine": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "h5py", *sorted(packages - sys.stdlib_module_names)):
        version = _installed_version(name) or getattr(sys.modules.get(name), "__version__", None)
        if isinstance(version, str):
            found.setdefault(name, version)
    return found


@functools.cache
def build() -> str:
    """A checksum of mcengine's source, which changes more often than its version."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    return f"{zlib.crc32(source):08x}"


@functools.cache
def machine() -> str:
    """The kind of processor and BLAS. Two of one kind round alike."""
    processor = platform.machine() if sys.platform == "linux" else platform.processor()
    about = Path("/proc/cpuinfo")
    if about.exists() and (model := re.search(r"^model name\s*: (.*)", about.read_text(), re.MULTILINE)):
        processor = model[1]
    vectors = internals.vector_instructions()
    libraries = [found for found in threadpoolctl.threadpool_info() if found["user_api"] == "blas"]
    own: dict[str, str] = min(
        libraries, key=lambda found: "numpy" not in Path(found["filepath"]).parent.name, default={}
    )
    blas = f"{own.get('internal_api', 'unknown BLAS')} {own.get('architecture') or ''}".strip()
    return ", ".join([processor, *vectors[-1:], blas])
