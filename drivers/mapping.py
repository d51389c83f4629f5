"""A file's bytes where they lie in the page cache, for as long as the kernel promises that they stay there.

Touching a map whose file has been cut short kills the process. So a file is mapped only under a read lease:
whoever opens it to write waits until the maps are gone, and we go back to plain reads.
"""

import ctypes
import fcntl
import mmap
import os
import signal
from contextlib import suppress
from io import FileIO

import numpy as np

# Linux 5.14 and later. It reads the pages in, and reports a bad disk as an error.
_MADV_POPULATE_READ = 22
# Fewer are quicker to copy.
_LEAST_BYTES = 1 << 20

# mmap's own madvise would hold the GIL while the disk is read.
_madvise = ctypes.CDLL(None).madvise
_madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int


class Mapper:
    """It holds a descriptor of its own. The lease ends with that and with the last of its maps."""

    def __init__(self, file: FileIO | None) -> None:
        self._leased: int | None = None
        if file is None:
            return
        # The lease is refused for another user's file, for one that is being written, and by some mounts.
        with suppress(OSError):
            self._leased = os.open(f"/proc/self/fd/{file.fileno()}", os.O_RDONLY)
            # The usual notice of a waiting writer, SIGIO, would end the process. This one is ignored.
            fcntl.fcntl(self._leased, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(self._leased, fcntl.F_SETLEASE, fcntl.F_RDLCK)

    def view(self, offset: int, size: int, margin: int) -> memoryview | None:
        """Those bytes, with `margin` more mapped before them. None if they must be read instead."""
        if self._leased is None or size < _LEAST_BYTES:
            return None
        start = max(offset - margin, 0) // mmap.PAGESIZE * mmap.PAGESIZE
        # ValueError: the file ends before they do.
        with suppress(OSError, ValueError):
            if fcntl.fcntl(self._leased, fcntl.F_GETLEASE) == fcntl.F_RDLCK:
                pages = mmap.mmap(self._leased, offset + size - start, prot=mmap.PROT_READ, offset=start)
                pages.madvise(mmap.MADV_SEQUENTIAL)
                whole = np.frombuffer(pages, np.uint8)
                if _madvise(whole.ctypes.data, whole.size, _MADV_POPULATE_READ) == 0:
                    return whole[offset - start :].data
        self.close()
        return None

    def close(self) -> None:
        if self._leased is not None:
            os.close(self._leased)
            self._leased = None
