"""One surface for a whole band, from channels that Sionna RT traces in a street canyon.

It needs Sionna RT 2.2 or newer: `pip install "sionna-rt>=2.2"`. Without a GPU, Sionna needs LLVM
too: set DRJIT_LIBLLVM_PATH to the library if it is not found.
"""

import matplotlib.pyplot as plt
import numpy as np

import fastunisym as fus

CARRIER_HZ, SPACING_HZ, SUBCARRIERS = 3.5e9, 1.5e6, 64
POWER_DBM, NOISE_DBM_PER_HZ = 20.0, -167.0
# In metres. The receiver stands in a side street, and the surface at its corner.
TRANSMITTER, SURFACE, RECEIVER = (-30.0, 0.0, 8.0), (31.5, -7.0, 4.0), (24.0, -25.0, 1.5)


def trace(max_depth=3):
    """Return the subcarriers' offsets from the carrier in hertz, and hd, f and g on each."""
    from sionna import rt

    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = CARRIER_HZ
    offsets = SPACING_HZ * (np.arange(SUBCARRIERS) - SUBCARRIERS // 2)

    def device(position, rows, columns, yaw):
        array = rt.PlanarArray(num_rows=rows, num_cols=columns, pattern="iso", polarization="V")
        return array, {"position": position, "orientation": (yaw, 0.0, 0.0)}

    def response(source, target):
        """The channel as subcarriers x target's antennas x source's antennas."""
        (scene.tx_array, start), (scene.rx_array, end) = source, target
        scene.add([rt.Transmitter("source", **start), rt.Receiver("target", **end)])
        paths = rt.PathSolver()(scene, max_depth=max_depth, refraction=False)
        # Either normalization would shift or scale each of the three channels by itself, and they
        # would no longer add up. Sionna normalizes delays unless it is told not to.
        h = paths.cfr(offsets, normalize_delays=False, normalize=False, out_type="numpy")
        scene.remove("source")
        scene.remove("target")
        return np.moveaxis(h[0, :, 0, :, 0, :], -1, 0)

    # The surface receives on one hop and sends on the other, with the same orientation on both.
    surface = device(SURFACE, 8, 8, np.pi)
    transmitter, receiver = device(TRANSMITTER, 1, 2, 0.0), device(RECEIVER, 1, 2, np.pi / 2)
    hd, f = response(transmitter, receiver), response(surface, receiver)
    g = response(transmitter, surface).conj().mT  # the link is hd + f @ theta @ g^H
    return offsets, hd, f, g


def compare(offsets, hd, f, g):
    """Return the rate on each subcarrier, for three kinds of surface."""
    bandwidth_hz = len(offsets) * (offsets[1] - offsets[0])
    snr = 10 ** ((POWER_DBM - NOISE_DBM_PER_HZ) / 10) / bandwidth_hz / hd.shape[-1]
    best = fus.maximize_rate(hd, f, g, snr, shared_axis=0)
    print(f"one surface for the band: {best.rate:.2f} bit/s/Hz")
    return {
        "a surface for each subcarrier": fus.maximize_rate(hd, f, g, snr).rate,
        "one surface for the band": fus.rate(hd, f, g, snr, best),
        "no surface": fus.rate(hd, 0 * f, g, snr, best),
    }


def plot(offsets, rates, path):
    figure, axes = plt.subplots(layout="constrained")
    for name, rate in rates.items():
        axes.plot(offsets / 1e6, rate, label=f"{name}: mean {rate.mean():.2f}")
    axes.set(xlabel=f"offset from {CARRIER_HZ / 1e9:g} GHz (MHz)", ylabel="rate (bit/s/Hz)")
    figure.legend(loc="outside upper center")
    figure.savefig(path)
    plt.close(figure)


if __name__ == "__main__":
    offsets, *channels = trace()
    plot(offsets, compare(offsets, *channels), "sionna_band.png")
