"""Has glibc keep the memory of one batch for the next."""

import ctypes
import os
import platform

# By the environment variable that sets it too: mallopt's number for a setting, and its bytes.
SETTINGS = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 64 * 2**20),
    "MALLOC_TOP_PAD_": (-2, 64 * 2**20),  # or a thread's heap is unmapped whenever it is empty
    "MALLOC_MMAP_THRESHOLD_": (-3, 32 * 2**20),
}


def keep_freed_memory() -> None:
    """Otherwise the kernel takes back and clears megabytes for every batch."""
    if platform.libc_ver()[0] == "glibc":
        for variable, (number, size) in SETTINGS.items():
            if variable not in os.environ:
                ctypes.CDLL(None).mallopt(number, size)
