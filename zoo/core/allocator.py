"""Tuning the memory allocator of a process that is ours."""

import ctypes
import platform


def keep_freed_memory() -> None:
    """Have glibc reuse large freed blocks. Mapping each afresh costs a third of an LSTM's training step."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max = -1, -4
        libc = ctypes.CDLL(None)
        libc.mallopt(trim_threshold, 1 << 30)
        libc.mallopt(mmap_max, 0)
