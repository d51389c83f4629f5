"""Work for other processes, which must be able to import it."""

import os
import signal
import time

from xpoldaq.processing.errors import InputError


def square(number):
    if number == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    if number == 5:
        raise InputError("five is refused")
    print("noise")
    if number < 0:
        time.sleep(600)
    return 1 / (number - 7) and number**2, os.getpid()
