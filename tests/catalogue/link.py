"""An rsync daemon on loopback, behind a link that can be cut."""

import os
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress
from select import select
from types import SimpleNamespace


@contextmanager
def daemon(folder, cut_after=None, on_connection=lambda _: None):
    """Each connection is cut once the site has sent `cut_after` bytes on it."""
    config = folder.with_name(f"{folder.name}.conf")
    user = f"uid = {os.getuid()}\ngid = {os.getgid()}\n" if os.getuid() == 0 else ""
    config.write_text(f"use chroot = no\nlog file = {config}.log\n{user}[radar]\npath = {folder}\n")
    link = SimpleNamespace(sent=0, cuts=0, connections=0, cut_after=cut_after)

    def carry(client):
        # Given a socket as its input, the daemon serves that one connection.
        with socket.create_server(("127.0.0.1", 0)) as inner:
            near = socket.create_connection(inner.getsockname())
            far, _ = inner.accept()
        with far:
            server = subprocess.Popen(["rsync", "--daemon", f"--config={config}"], stdin=far, stdout=far)
        sent = 0
        with client, near, suppress(OSError):
            for each in (client, near):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select([client, near], [], [])[0][0]).recv(4096):
                (near if source is client else client).sendall(data)
                sent += len(data) * (source is near)
                if link.cut_after and sent >= link.cut_after:
                    link.cuts += 1
                    break
        link.sent += sent
        server.kill()
        server.wait()

    def serve():
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                link.connections += 1
                on_connection(link.connections)
                carry(client)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        link.url = f"rsync://127.0.0.1:{listener.getsockname()[1]}/radar"
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield link
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            thread.join()
