"""Rays for the products stage's tests and benchmarks, and ways to run it."""

import numpy as np

from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.source import Health


def stage(*settings):
    return ProductsStage(load_settings(None, ("attenuation.gas_db_per_km=0", *settings)))


def processed(path, *words):
    settings, rays = load_settings(None, words), []
    signal, products = SignalStage(settings), ProductsStage(settings)
    for measurement in open_file(path, settings, Health()).read():
        moments = signal.process(measurement)
        products.prepare(moments.setup.site)
        rays.append(products.process(moments))
    return rays
