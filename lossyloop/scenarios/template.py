"""The commented scenario that `lossyloop init` writes."""

import json

from lossyloop.scenarios.presets import PRESETS, RANGES

_TEMPLATE = """\
# A lossyloop scenario. Check it with `lossyloop design FILE`; docs/scenario.md lists every key.
version = 1
seed = 1
period = "{period}"
# steps = 500                 # default: 500, or one pass of a longer trace

{plant}

# [actual]                    # what is simulated, where it differs from the model
# gain = 1.1

# [controller]                # replaces the optimal controller. Give K; or num, den, domain; or
# kp = 4                      # with ki and kd; c = 0 differentiates y alone
# trigger = "arrival"         # on a plain link, run on each sample that comes; default: on a timer

# [reference]
# steps = [["1s", 0.1]]       # a time, and a set-point for each output; or ramps, or a CSV file
# integral = true             # integral action: no steady-state offset

[loop]
# rate = 4                    # or snr, or variance; default: 1.5 bits a stream over the least rate
# on_miss = "predict"         # the input when a command is lost or late; or "zero", "hold"
# timeout = "100ms"           # then the safe input; default: 16 steps, or "never" on a plain link
# actuate = "arrival"         # u takes effect when it comes; a code's default is "deadline"

[code]                        # `lossyloop tune FILE --bytes N` chooses all of these
# kind = "md"                 # "md", "independent", "repetition"; or "plain" for no code
descriptions = 3              # k, the packets for each sample
# needed = 2                  # k′: choose the step so that any two stabilize; or give step
# ratio = 3                   # odd; for "md"
standalone = true             # packets that need no acknowledgement. Without this line they take
                              # fewer bits, but the sensor must learn at once which of them arrived

[channel]                     # the uplink, from sensor to controller
loss = "10%"
# burst = 2.0                 # the mean number of packets lost in a row
# trace = "ping.log"          # a recording, in place of loss and burst; relative to this file
# netem = "delay 20ms 5ms loss 1%"    # or a netem line
# deadline = "15ms"           # a later packet is lost; default: the one with the least variance
# frame = 8                   # the most bytes in one frame, as on CAN

# [channel.back]              # the downlink, from controller to plant; default: perfect
# loss = "2%"
"""
_MODEL = """\
[plant]
model = {}
# x_op = [0, 0]               # where the search for its rest begins
# u_op = [0]
# params = {{ length = 0.5 }}
# disturbance = 0.1           # standard deviation of white noise that adds to u
# sensor_noise = 0.001        # standard deviation, in the units of y
# u_max = 10                  # from the rest; by default the model's own range, if it has one
# y_max = 1                   # the loop fails beyond this; likewise"""

_REMARKS = {
    "domain": '"s" (held at the period), "z" or "z^-1"',
    "num": "highest power first; or give zeros, poles and gain; or A, B, C",
    "A": 'or as in MATLAB, "[0 1; 2 0]"; or file = "model.mat"',
    "disturbance": "standard deviation of white noise d that adds to u",
    "sensor_noise": "standard deviation, in the units of y; a number, or one a channel",
    "u_max": "the actuator clips here",
    "y_max": "the loop fails beyond this. It minimises |y / y_max|² + |u / u_max|²",
    "effort": "or minimise |y|² + |effort × u|²; or give Q and R",
}
_PERIODS = {"paper": "20ms", "batch-reactor": "50ms"}


def scenario_template(preset: str) -> str:
    noises = {"disturbance": 1.0, "sensor_noise": 0.0}
    plant = PRESETS[preset] | {key: x for key, x in noises.items() if key not in PRESETS[preset]}
    effort = plant.pop("effort", 0.1)
    lines = ["[plant]", *(_line(key, value) for key, value in plant.items())]
    if preset in RANGES:
        lines += [_line(key, value) for key, value in RANGES[preset].items()]
    else:
        lines += [_line("u_max", 1000, "# "), _line("y_max", 100, "# ")]
    lines.append(_line("effort", effort, "# "))
    lines.append('# delay = "25ms"              # input delay: a time, or whole samples')
    return _TEMPLATE.format(period=_PERIODS.get(preset, "10ms"), plant="\n".join(lines))


def model_template(path: str) -> str:
    return _TEMPLATE.format(
        period="10ms", plant=_MODEL.format(json.dumps(path, ensure_ascii=False))
    )


def _line(key: str, value: object, mark: str = "") -> str:
    first, rest = f"{mark}{key} = {json.dumps(value)}", ""
    if isinstance(value, list) and isinstance(value[0], list):
        first, rest = f"{key} = [", "".join(f"\n    {json.dumps(row)}," for row in value) + "\n]"
    return f"{first:<29} # {_REMARKS[key]}{rest}" if key in _REMARKS else first + rest
