"""xpol probe"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..processing.errors import InputError
from .options import ConfigFile, Overrides, settings_from
from .report import AsJson, table

# Of the saved zip.
FORMAT = 1


def probe(
    url: Annotated[
        str | None, typer.Argument(metavar="[URL]", help="xpold://host:3000. The default is source.url.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.zip", help="Save the report and the replies as they came."
        ),
    ] = None,
    blocks: Annotated[int, typer.Option(min=1, max=20, help="How many of each product to ask for.")] = 3,
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Show what an XPOL's server sends, and test the driver's assumptions against it. It only reads."""
    import asyncio
    from importlib.metadata import version

    import msgspec

    from ..drivers.open import network_address
    from ..drivers.xpold.probe import probe as ask
    from ..drivers.xpold.verdicts import verdicts

    url = settings_from(config, overrides).source.url if url is None else url
    scheme, host, port = network_address(url or "") or (None, "", 0)
    if scheme != "xpold":
        raise InputError("the probe needs the radar's address; give it as xpold://host:3000")
    found = asyncio.run(ask(host, port, blocks))
    records = {
        "configuration": found.configuration,
        "status": found.status,
        "server_information": found.information,
        **{f"{name}_header": each[0][0] for name, each in found.blocks.items() if each},
    }
    shown = {name: _members(record) for name, record in records.items() if record is not None}
    judged = verdicts(found)
    result = {"format": FORMAT, "version": version("xpoldaq"), **shown, "failures": found.failures}
    report = msgspec.json.encode(result | {"assumptions": [each._asdict() for each in judged]})
    if output:
        _save(output, {"report.json": report} | {f"{name}.bin": each for name, each in found.replies.items()})
    if as_json:
        print(report.decode())
        return
    for name, members in shown.items():
        print(f"[{name}]\n{table(((key, repr(value)) for key, value in members.items()), 2)}\n")
    for name, cause in found.failures.items():
        print(f"No {name}: {cause}\n")
    print(table([("Assumption", "Result", "Seen"), *judged], 3))
    if output:
        print(f"\n{output} has the replies. They hold the radar's name and place.")


def _members(record: Any) -> dict[str, Any]:
    from ..processing.text import clean_name

    values = {name: record[name].tolist() for name in record.dtype.names if not name.startswith("_")}
    return {name: clean_name(each) if isinstance(each, bytes) else each for name, each in values.items()}


def _save(path: Path, members: dict[str, bytes]) -> None:
    import zipfile

    from ..archive.atomic import whole_or_absent

    with whole_or_absent(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in members.items():
            file.writestr(name, data)
