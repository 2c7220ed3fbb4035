"""Running out of memory under a limit such as `ulimit -v`, where libraries fail in ways of their own."""

import errno
import mmap
import sys

BLAS_BUFFER_BYTES = 130 << 20  # what CVXOPT's OpenBLAS maps on its first call
LIBRARY_BYTES = 200 << 20  # enough to import any of the three, and less than is still to come
COMPILER_BYTES = 80 << 20  # for one kernel; LLVM aborts the process where it runs short

_SYMPTOMS = (
    "failed to map segment",
    "cannot map zero-fill pages",
    "cannot allocate memory",
    "can't start new thread",
    "without exception set",
    "without setting an exception",
    "bad_alloc",
)


def memory_limit() -> int | None:
    """The bytes that this process may map, if they are limited."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=None)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Without a limit the symptoms have other causes, such as a disk that is mounted `noexec`."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        if memory_limit() and any(symptom in str(error).lower() for symptom in _SYMPTOMS):
            return True
        error = error.__context__
    return False


def out_of_memory_message() -> str:
    if limit := memory_limit():
        return f"out of memory: this process is limited to {limit >> 20:,} MiB. Raise that (see `ulimit -a`)."
    return "out of memory. Thin the clouds, or use a machine with more."


def claim_blas_buffers() -> None:
    """Have NumPy's, SciPy's and CVXOPT's OpenBLAS each map its buffer now, which it then keeps.

    One that cannot map it later crashes, or tries again for ever.
    """
    if not memory_limit():
        return
    check_room(LIBRARY_BYTES)
    import numpy as np

    np.linalg.cholesky(np.eye(2))
    check_room(LIBRARY_BYTES)
    import scipy.linalg

    scipy.linalg.cholesky(np.eye(2))
    check_room(LIBRARY_BYTES)
    import cvxopt.lapack

    check_room(BLAS_BUFFER_BYTES)
    cvxopt.lapack.potrf(cvxopt.matrix(1.0))


def check_room(size: int) -> None:
    """Raises MemoryError if a limit leaves less than `size` bytes."""
    if memory_limit():
        try:
            mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()
        except OSError:
            raise MemoryError from None
