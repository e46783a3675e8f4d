"""What `realize`'s circuits and tuned ones give in real parts: `python -m benchmarks.fragility`."""

import numpy as np

import fastunisym as fus

from .problems import HERTZ, draw

PARTS = {"lossless": fus.Reactance(), "Q = 100": fus.Reactance(100), "varactors": fus.Varactor()}

if __name__ == "__main__":
    links, rng = draw(64, 10), np.random.default_rng(0)
    ideal, diagonal = fus.maximize_rate(*links), fus.maximize_rate(*links, group_size=1)
    print(f"Ideal: {ideal.rate.mean():.1f} fully connected, {diagonal.rate.mean():.1f} diagonal\n")
    print("| circuit | parts | `realize` | `realize`, 1% off | tuned | tuned, 1% off |")
    print("|---|---|--:|--:|--:|--:|")
    for wiring in "stem", "band":
        built = [
            fus.realize(*each, circuit=wiring) for each in zip(ideal, *links[1:3], strict=True)
        ]
        for name, part in PARTS.items():
            circuit = getattr(fus.Circuit, wiring)(64, 7, part=part, frequency=HERTZ)
            realized = np.array([circuit.settings_for(b) for b in built])
            tuned = fus.maximize_rate(*links, circuit=circuit).settings
            off = rng.normal(1.0, 0.01, tuned.shape)
            cases = realized, realized * off, tuned, tuned * off
            rates = (f"{fus.rate(*links, circuit.theta(x)).mean():.1f}" for x in cases)
            print(f"| {wiring} | {name} | {' | '.join(rates)} |")
