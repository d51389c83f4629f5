"""All that can be found wrong with the settings before a radar is asked or an address is bound."""

import re

from msgspec.structs import asdict

from ..chain import terrain
from ..config.hardware import check_before_reading
from ..config.settings import Settings
from ..drivers.open import network_address, open_control
from ..drivers.xpold.configuration import Configuration
from ..drivers.xpold.control import check_dwell
from ..drivers.xpold.paxi import configuration_script
from ..processing.errors import InputError
from ..processing.fields import FIELDS
from ..processing.setup import Site
from ..stream.keys import read_key
from .broker import client_options

_ENDPOINT = re.compile(r"tcp://\S+:(\d{1,5}|\*)|(ipc|inproc)://.+")


def preflight(settings: Settings) -> None:
    check_before_reading(settings)
    configuration_script(settings.rcb, settings.control)
    shortest = Configuration(
        pri_1_us=1, pri_2_us=1, group_interval_us=0, clutter_averages=1, fft_length=1, gates=1
    )
    check_dwell(shortest.with_rcb(settings.rcb), settings)
    if settings.source.url:
        network_address(settings.source.url)
    if settings.control.enabled and "acquisition" in settings.pipeline.stages:
        open_control(settings)
    publish, pipeline = settings.publish, settings.pipeline
    for key, endpoint in {
        "publish.bind": publish.bind,
        "pipeline.dwells": pipeline.dwells,
        "pipeline.rays": pipeline.rays,
    }.items():
        if not _ENDPOINT.fullmatch(endpoint):
            raise InputError(f"{key} can't be {endpoint!r}; write it like tcp://127.0.0.1:5556")
    if publish.secret_key:
        read_key(publish.secret_key, secret=True)
    for path in publish.allowed_keys:
        read_key(path)
    _check_archive(settings)
    if settings.mqtt.url:
        client_options(settings.mqtt)
    if (dem := settings.quality.dem) and "products" in pipeline.stages:
        site = Site(**asdict(settings.radar))
        if None in (site.latitude, site.longitude, site.altitude_m):
            terrain.check(dem, site.latitude, site.longitude)
        else:
            terrain.prepare(dem, site, afresh=True)


def _check_archive(settings: Settings) -> None:
    archive = settings.archive
    if archive.raw != "off" and not archive.directory:
        raise InputError(f'archive.raw = "{archive.raw}" has nowhere to record; set archive.directory')
    if archive.raw != "off" and settings.source.product != "iq":
        raise InputError(
            'the covariance product has no pulses; set source.product = "iq" or archive.raw = "off"'
        )
    unknown = [name for name in archive.fields if name.upper() not in FIELDS]
    # A moment file may have fields of its own.
    if unknown and (len(unknown) == len(archive.fields) or network_address(settings.source.url or "")):
        raise InputError(f"archive.fields: there is no field {unknown[0]}; choose from {', '.join(FIELDS)}")
