"""xpol config"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..processing.errors import InputError
from .options import ConfigFile, Overrides, settings_from
from .report import AsJson

if TYPE_CHECKING:
    from ..config.settings import Settings

app = typer.Typer(no_args_is_help=True, help="Check or print the settings.", rich_markup_mode=None)

_REPORT = """\
duty cycle           {duty_percent:.4f}%
last gate            {last_gate_km:.1f} km
unambiguous range    {unambiguous_range_km:.1f} km
Nyquist velocity     {nyquist_m_s:.1f} m/s
dwell                {dwell_ms:.1f} ms, {pulses} pulses
data rate            {iq_int16_mb_s:.2f} MB/s as int16 I/Q, {covariance_mb_s:.2f} MB/s as covariances
sensitivity          {sensitivity_10_km_dbz:.1f} dBZ at 10 km, \
{sensitivity_last_gate_dbz:.1f} dBZ at the last gate"""


@app.command()
def check(
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Check the settings against the hardware's limits, and print what follows from them."""
    settings = settings_from(config, overrides)
    from ..config.hardware import check_settings
    from ..config.load import value_of
    from ..daemon.preflight import preflight
    from ..drivers.xpold.figures import TYPICAL_KEYS, figures

    check_settings(settings)
    preflight(settings)
    _check_network(settings)
    found, typical = figures(settings), [key for key in TYPICAL_KEYS if value_of(settings, key) is None]
    if as_json:
        print(json.dumps({**found, "typical": typical}))
        return
    print("The settings are valid.\n\n" + _REPORT.format_map(found))
    for scan, start_s in zip(settings.schedule.scans, found["schedule_slots_s"], strict=False):
        print(f"{scan.name + ' scan':21}{start_s:.1f} s into each {settings.schedule.period_s:g} s")
    if typical:
        print(f"\nThese are unset, and taken to be a typical XPOL's: {', '.join(typical)}.")


def _check_network(settings: "Settings") -> None:
    if settings.hub != type(settings.hub)():
        from ..daemon.hub.service import check_hub

        check_hub(settings)
    elif settings.mosaic != type(settings.mosaic)():
        from ..chain.mosaic import check_grid

        check_grid(settings.mosaic)


@app.command()
def show(
    config: ConfigFile = None,
    overrides: Overrides = None,
    recorded: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from the settings that this file of ours was made with."),
    ] = None,
) -> None:
    """Print the settings as TOML, with every default. Secrets are hidden."""
    from ..config.load import load_settings, to_toml

    settings = settings_from(config, overrides)
    if recorded:
        from ..archive.formats import identify
        from ..archive.provenance import read_provenance

        identify(recorded)
        if (provenance := read_provenance(recorded)) is None:
            raise InputError(f"{recorded} holds no settings; name a file that xpol run or xpol process wrote")
        settings = load_settings(config, overrides or (), provenance.settings)
    print(to_toml(settings))
