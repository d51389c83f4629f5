"""Settings without their secrets, for anything that is shown, logged or published."""

import re
from typing import Any

import msgspec

from .settings import Settings

HIDDEN = "(hidden)"
# Their values are never repeated in a message, not even to say what is wrong with them.
SECRET_KEYS = ("mqtt.password", "mqtt.url")


def public(settings: Settings) -> dict[str, dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = msgspec.to_builtins(settings)
    mqtt = sections["mqtt"]
    if mqtt["password"] is not None:
        mqtt["password"] = HIDDEN
    if mqtt["url"] is not None:
        # Greedy, since a careless password may hold "@" or "/" itself.
        mqtt["url"] = re.sub(r"^(\w+://)?.*@", rf"\1{HIDDEN}@", mqtt["url"], flags=re.DOTALL)
        mqtt["url"] = re.sub(r"([?#]).*", rf"\1{HIDDEN}", mqtt["url"], flags=re.DOTALL)
    return sections
