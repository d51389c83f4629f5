"""Bias and scatter of each moment in each mode, from I/Q and from the covariance product.

The pulses come from tests/truth.py: 20 dB SNR, 2 m/s width, about 128 pulses, no clutter filter.
"""

import numpy as np

from tests import dirt, truth

GATES = 20_000


def from_covariances(mode, h, v, **options):
    return truth.process(dirt.covariance_product(mode, h, v, **options))


def from_iq(rng, mode, h, v):
    return truth.process(truth.dwell(truth.pattern(mode), *truth.magnetron(rng, h, v), mode=mode))


def main():
    rng = np.random.default_rng(1)
    print("| Mode, product | " + " | ".join(truth.LIMITS) + " | SD of VRADH | SD of WRADH |")
    print("|---" * 9 + "|")
    for mode in truth.MODES:
        h, v = truth.weather(rng, truth.pattern(mode), GATES, velocity=8.0)
        rays = {"I/Q": from_iq(rng, mode, h, v), "covariance": from_covariances(mode, h, v)}
        if "fft" not in mode:
            rays["summed powers"] = from_covariances(mode, h, v, sum_powers=True)
        for product, ray in rays.items():
            errors = " | ".join(f"{value:+.3f}" for value in truth.biases(ray, velocity=8.0).values())
            scatter = f"{ray['VRADH'].std():.2f} | {ray['WRADH'].std():.2f}"
            print(f"| {mode.upper()}, {product} | {errors} | {scatter} |")

    print()
    for mode in ("dpp", "fft2", "fft2i"):
        velocity = np.resize([21.0, -21.0], GATES)
        ray = from_iq(rng, mode, *truth.weather(rng, truth.pattern(mode), GATES, velocity=velocity))
        print(f"{mode.upper()} at ±21 m/s: {np.mean(abs(ray['VRADH'] - velocity) < 3):.2%} within 3 m/s")
    for mode in ("fft", "fft2", "fft2i"):
        velocity = 0.97 * truth.WAVELENGTH / (4 * 500e-6)
        ray = from_iq(rng, mode, *truth.weather(rng, truth.pattern(mode), GATES, velocity=velocity))
        bias = truth.biases(ray, velocity=velocity)["VRADH"]
        print(f"{mode.upper()} at {velocity:.2f} m/s, 97% of PRI 1's Nyquist velocity: bias {bias:+.3f} m/s")


if __name__ == "__main__":
    main()
