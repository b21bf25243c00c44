"""Numba compilation with a disk cache that cannot go stale."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _digest_of_compiled_sources() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return hashlib.sha256(b"".join(s for s in sources if b"@compiled" in s)).hexdigest()[:10]


_DIGEST = _digest_of_compiled_sources()


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function on first use; division by zero gives infinity, as in NumPy."""
    # Numba watches only a function's own file, so it would miss an edit to a function called
    # from another. It names cache files after __qualname__, which lets the digest key them.
    function.__qualname__ += f"_{_DIGEST}"
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**options)(function))


def compiled_sums(function: Function) -> Function:
    """`compiled`, and free to add in any order, which lets the processor add several at once."""
    return compiled(function, fastmath={"reassoc", "contract"})


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Numba wraps a Ctrl-C that strikes while it returns a tuple in a SystemError; unwrap it."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__ or cause.__context__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
