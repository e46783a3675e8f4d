"""Follow a slowly fading link: each local solve starts from the one before.

A start is one more start of the search. With ``restarts=0`` it is the only one.
"""

import numpy as np

import fastunisym as fus

rng, scenario = np.random.default_rng(0), fus.Scenario(elements=256, rician_factor=0)
correlation = 0.99999  # from one time slot to the next

*channels, snr = scenario.draw(rng)
tracked = fus.maximize_rate(*channels, snr)
warm, cold = [], []
for _ in range(200):
    channels = [
        correlation * now + np.sqrt(1 - correlation**2) * fresh
        for now, fresh in zip(channels, scenario.draw(rng)[:3], strict=True)
    ]
    tracked = fus.maximize_rate(*channels, snr, start=tracked, restarts=0)
    warm.append(tracked)
    cold.append(fus.maximize_rate(*channels, snr))

for name, results in ("from the last slot", warm), ("from scratch", cold):
    rate, iterations = np.mean([(each.rate, each.iterations) for each in results], axis=0)
    print(f"{name}: {rate:.4f} bit/s/Hz in {iterations:.1f} iterations")
