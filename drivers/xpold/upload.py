"""Handing a PAXI script to the site's upload program."""

import asyncio
import os
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

from ...config.settings import Control
from ...processing.errors import ControlError, InputError


def require_control(control: Control) -> None:
    if not control.enabled:
        raise InputError("control is off, so nothing is sent; set control.enabled = true")


async def upload(script: str, control: Control) -> None:
    """The program runs with no shell, and with the script's path as its last argument."""
    require_control(control)
    name = control.upload_program[0]
    try:
        with (
            tempfile.TemporaryDirectory(prefix="xpol-") as folder,
            tempfile.TemporaryFile(dir=folder) as output,
        ):
            path = Path(folder, "upload.paxi")
            path.write_text(script, encoding="ascii")  # noqa: ASYNC240 - a few hundred bytes
            # In a session of its own, so that a wrapper's children end with it.
            process = await asyncio.create_subprocess_exec(
                *control.upload_program,
                path,
                stdin=asyncio.subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            try:
                status = await asyncio.wait_for(process.wait(), control.timeout_s)
            finally:
                if process.returncode is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                    await process.wait()
            output.seek(max(output.tell() - 300, 0))
            said = " ".join(output.read().decode(errors="replace").split())
    except TimeoutError:
        raise ControlError(
            f"{name} didn't finish within control.timeout_s ({control.timeout_s:g} s), and was ended"
        ) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise ControlError(f"{name} can't be run ({cause}); check control.upload_program") from None
    if status:
        raise ControlError(f"{name} failed with status {status}: {said or 'it printed nothing'}")
