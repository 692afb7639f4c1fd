"""The one way to pyvinecopulib, which some systems lack and some processors cannot run."""

from typing import Any

from gofcore.errors import InputError


class VinesUnavailable(InputError):
    """A vine was asked for on a computer where pyvinecopulib cannot be loaded."""


def pyvinecopulib() -> Any:
    """Import it. It looks for AVX2 before it loads compiled code, and raises if that is missing."""
    try:
        import pyvinecopulib as library
    except (ImportError, OSError) as error:
        raise VinesUnavailable(
            f"Vines need the package pyvinecopulib, which cannot be loaded here ({error}). It has "
            "no ready build for some ARM systems, or for x86 processors without AVX2. Choose "
            "another family, such as Student t, or compile it with: pip install "
            "--force-reinstall --no-deps --no-binary pyvinecopulib pyvinecopulib"
        ) from None
    return library
