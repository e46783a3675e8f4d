"""A hybrid (STAR) surface serves users on both of its sides, where a reflecting one cannot."""

import fastunisym as fus

SIDES = [0, 0, 1, 1]  # the base station is on side 0

_, f, g, snr = fus.Scenario(elements=32).draw_users(0, receivers=4)  # with no direct path
ports = fus.sectors(f, g, receivers=SIDES, transmitters=0)

reflecting = fus.maximize_downlink(None, *ports, snr, group_size=1)
hybrid = fus.maximize_downlink(None, *ports, snr, group_size=2)  # a cell's two ports are joined
grouped = fus.maximize_downlink(None, *ports, snr, group_size=8)  # and so are four cells
fair = fus.maximize_min_rate(None, *ports, snr, group_size=2)

for name, best in dict(reflecting=reflecting, hybrid=hybrid, grouped=grouped, fair=fair).items():
    print(f"{name:11} sum {best.rate:5.2f} bit/s/Hz, of {best.user_rates.round(2)}")
