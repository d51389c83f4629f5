"""Where the MQTT broker is and how to log in. No message here repeats the URL, which may hold a password."""

import ssl
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from ..config.settings import Mqtt
from ..config.text import read_text
from ..processing.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


def client_options(settings: Mqtt) -> dict[str, Any]:
    """Arguments for aiomqtt.Client."""
    try:
        url = urlsplit(settings.url or "")
        host, port = (url.hostname or "").encode("idna").decode(), url.port or _PORTS[url.scheme]
        if not host or url.scheme not in _PORTS or url.path.strip("/") or url.query or url.fragment:
            raise ValueError
    except (ValueError, KeyError):
        raise InputError(
            "mqtt.url must be mqtt://host:port, or mqtts://host:port for TLS; give a password with special "
            "characters as mqtt.password or in mqtt.password_file"
        ) from None
    username = settings.username or (url.username and unquote(url.username))
    password = settings.password or (url.password and unquote(url.password))
    if settings.password_file:
        password = read_text(Path(settings.password_file).expanduser())[0].strip("\n")
    if password and not username:
        raise InputError("an MQTT password needs mqtt.username")
    if url.scheme == "mqtt" and (settings.ca_file or settings.cert_file or settings.key_file):
        raise InputError("mqtt.ca_file, cert_file and key_file are for TLS; start mqtt.url with mqtts://")
    tls = _tls(settings) if url.scheme == "mqtts" else None
    return {
        "hostname": host,
        "port": port,
        "username": username or None,
        "password": password or None,
        "tls_context": tls,
    }


def _tls(settings: Mqtt) -> ssl.SSLContext:
    keys = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        keys = "mqtt.cert_file and mqtt.key_file"
        if settings.cert_file:
            # An empty pass phrase, or an encrypted key would wait for one at the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except (OSError, ValueError) as error:
        raise InputError(f"{keys} can't be used ({error}); give PEM files with no pass phrase") from None
    return context
