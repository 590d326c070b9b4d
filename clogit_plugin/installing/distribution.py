"""This package's own files and metadata, whether it runs installed or from a clone."""

from importlib.metadata import Distribution, PackageNotFoundError, distribution
from pathlib import Path

from clogit_plugin.errors import InputError

PACKAGE = Path(__file__).parents[1]


def examples_folder() -> Path:
    """A clone has it beside the package."""
    shipped = PACKAGE / "example_projects"
    return shipped if (shipped / "__init__.py").exists() else PACKAGE.with_name("example_projects")


def installed() -> Distribution:
    try:
        return distribution("clogit-plugin")
    except PackageNotFoundError:
        raise InputError(
            "clogit-plugin is not installed in this Python. In its clone, run: python -m pip install ."
        ) from None


def licence() -> bytes:
    """Where it is depends on the setuptools that built the package."""
    text = installed().read_text("licenses/LICENSE") or installed().read_text("LICENSE")
    return text.encode() if text else PACKAGE.with_name("LICENSE").read_bytes()
