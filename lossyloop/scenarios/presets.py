"""Ready-made plants, each as the [plant] table that it stands for."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    # The paper's: an unstable pole at 4.
    "paper": {"domain": "z", "num": [0.165], "den": [1, -4.5789, 2.3156]},
    # An inverted pendulum of 0.5 m: angular acceleration (rad/s²) in, angle (rad) out.
    "pendulum": {
        "domain": "s",
        "num": [1],
        "den": [1, 0, -19.62],
        "sensor_noise": 1e-4,
        "effort": 0.01,
    },
    # A steel ball under an electromagnet: coil voltage (V) in, gap (m) out.
    "maglev": {
        "domain": "s",
        "num": [-280],
        "den": [1, 100, -980, -98000],
        "sensor_noise": 1e-6,
        "effort": 1e-4,
    },
    # A DC motor with a time constant of 0.1 s: voltage (V) in, shaft angle (rad) out.
    "servo": {"domain": "s", "num": [50], "den": [1, 10, 0], "sensor_noise": 1e-3, "effort": 0.05},
}
