"""A hash of the source that a module's kernels may have compiled in."""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path


@cache
def source_stamp(module: str) -> str:
    """Covers the module and what it imports, however indirectly, of its package and this one."""
    packages = {module.partition(".")[0], __name__.partition(".")[0]}
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found and name.partition(".")[0] in packages:
            found.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256(b"".join(_read(name)[0] for name in sorted(found))).hexdigest()


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's hash and the names that it imports. A package only passes names on."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "__init__.py")
    if path.name == "__init__.py" or not path.is_file():
        return b"", []
    source = path.read_bytes()
    imports = re.findall(
        r"^from ([\w.]+) import (\([^)]*|.*)", source.decode(errors="replace"), re.M
    )
    names = [f"{base}.{name}" for base, some in imports for name in re.findall(r"\w+", some)]
    return hashlib.sha256(source).digest(), [*(base for base, _ in imports), *names]
