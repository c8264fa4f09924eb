"""The commented scenario that `lossyloop init` writes."""

from lossyloop.scenarios.presets import PRESETS

_TEMPLATE = """\
# A lossyloop scenario. Check it with `lossyloop design FILE`; docs/scenario.md lists every key.
version = 1
seed = 1
period = "{period}"
# steps = 500                 # default: 500, or one pass of a longer trace

[plant]                       # y = G (u + d), with d white noise
domain = {domain:<20} # "s" (held at the period), "z" or "z^-1"
num = {num:<23} # highest power first; or give zeros, poles and gain; or A, B2, C2
den = {den}
disturbance = 1.0             # standard deviation of d, in the units of u
sensor_noise = {sensor_noise:<14} # standard deviation, in the units of y
effort = {effort:<20} # the loop minimises the mean of y² + (effort × u)²
# delay = 1                   # whole samples by which u is late

[loop]
feedback = "ack"              # "none" if the encoder never learns what arrived
# snr = 133                   # or rate, or variance; default: 1.5 bits over the plant's least rate
# limit = 0.5                 # the |e| at which the loop counts as lost

[code]                        # `lossyloop tune FILE --rate BITS` chooses all of these
kind = "md"                   # "md", "independent" or "repetition"
descriptions = 3              # k, the packets for each sample
needed = 2                    # k′: choose the step so that any two stabilize; or give step
# ratio = 3                   # odd; for "md"
# adaptive = true             # track the variance at both ends

[channel]
loss = "10%"
# burst = 2.0                 # the mean number of packets lost in a row
# trace = "ping.log"          # a recording, in place of loss and burst; relative to this file
# deadline = "15ms"           # a packet later than this is lost
"""


def scenario_template(preset: str) -> str:
    plant = {"sensor_noise": 0.0, "effort": 0.0} | PRESETS[preset]
    fields = {name: repr(value).replace("'", '"') for name, value in plant.items()}
    return _TEMPLATE.format(period="20ms" if plant["domain"] == "z" else "10ms", **fields)
