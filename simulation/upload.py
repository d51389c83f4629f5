"""The emulator's upload program. It speaks a request of its own, and only to an emulator."""

import socket
import struct

from ..drivers.xpold.protocol import Reply, Request
from ..processing.errors import ControlError

PROJECT = b"xpoldaq emulator"
# Followed by the script's size and the script. The reply is a status, a size and a message.
UPLOAD = int.from_bytes(b"PAXI", "little")
MAX_SCRIPT_BYTES = 1 << 16


def send_script(script: bytes, host: str, port: int) -> None:
    if len(script) >= MAX_SCRIPT_BYTES:
        raise ControlError(f"the emulator takes scripts of under {MAX_SCRIPT_BYTES:,} bytes")
    try:
        with (
            socket.create_connection((host, port), timeout=10) as connection,
            connection.makefile("rb") as replies,
        ):
            connection.sendall(struct.pack("<i", Request.SERVER_INFORMATION))
            _, size = struct.unpack("<2i", replies.read(8))
            if not replies.read(min(max(size, 0), MAX_SCRIPT_BYTES) + 4).startswith(PROJECT):
                raise ControlError(f"{host}:{port} is no emulator; a real radar needs its own upload program")
            connection.sendall(struct.pack("<2i", UPLOAD, len(script)) + script)
            status, size = struct.unpack("<2i", replies.read(8))
            message = replies.read(size).decode()
    except (OSError, struct.error) as error:
        raise ControlError(f"no emulator answers at {host}:{port} ({error})") from None
    if status != Reply.OK:
        raise ControlError(f"the emulator refused the script: {message}")
