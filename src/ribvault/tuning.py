"""Settings of the whole process, which only a program of our own may make."""

import atexit
import ctypes
import gc
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for them


def tune_process() -> None:
    # Imports make many objects and no garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # nor need they be searched at the end
    # Each iteration frees and asks for the same arrays. Handed back to the system, each page would fault anew.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)
