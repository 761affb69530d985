"""A hybrid precoder for channels in the layout of Sionna's OFDM channel.

The channels here are made up. A tensor from Sionna takes their place as it is.
"""

import numpy as np
import pdd_ssca as pdd

DROPS, USERS, ANTENNAS, PATHS, SUBCARRIERS = 400, 4, 32, 6, 12

rng = np.random.default_rng(0)
angles = np.radians(np.linspace(-45, 45, USERS)[:, None] + 5 * rng.normal(size=(USERS, PATHS)))
steering = np.exp(1j * np.pi * np.sin(angles)[..., None] * np.arange(ANTENNAS))
gains = rng.normal(size=(DROPS, USERS, PATHS, 2)) @ [1, 1j] / np.sqrt(2 * PATHS)
delays = rng.exponential(100e-9, (DROPS, USERS, PATHS, 1))
response = gains[..., None] * np.exp(-2j * np.pi * 360e3 * delays * np.arange(SUBCARRIERS))
channels = np.einsum("nkpf,kpm->nkmf", response, steering)[:, :, None, None, :, None]

result = pdd.train(
    "hybrid",
    data=channels,
    axes="batch,rx,rx_ant,tx,tx_ant,symbol,subcarrier",
    hybrid={"rf_chains": 4, "rate_targets_bits": 3},
)
print(result)
print("F", result.policy.x["F"].shape, "and G", result.policy.decide(channels)["G"].shape)
