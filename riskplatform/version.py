"""What tells one build of the package from another: its version, and a digest of its source."""

import hashlib
import sys
from functools import cache
from pathlib import Path


@cache
def source_digest() -> str:
    """Return eight hexadecimal digits that change whenever any module of the package does."""
    package = Path(__file__).parent
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        source = (package / name).read_bytes()
        digest.update(source.replace(b"\r\n", b"\n"))  # a checkout on Windows is the same build
    return digest.hexdigest()[:8]


def build() -> str:
    """Return the version with the digest of the source, since two checkouts can share a version."""
    version = sys.modules["riskplatform"].__version__  # an import would point up through every layer
    return f"{version} ({source_digest()})"
