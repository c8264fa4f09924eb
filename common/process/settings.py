"""How one node process is to run. The command line builds this and hands it over as JSON."""

from dataclasses import dataclass, field

from common.channels import names
from common.design.file import DesignFile
from common.errors import InputError
from common.wire.messages import NODES

DEFAULT_ADDRESSES = {name: f"tcp://127.0.0.1:{5701 + i}" for i, name in enumerate(NODES)}
WAIT = 60.0
PATIENCE = 10.0
SHUTDOWN_LIMIT = 5.0
BAUD = 115_200


@dataclass(frozen=True)
class Settings:
    design_descriptor: int = -1  # an inherited, already unlinked file
    addresses: dict[str, str] = field(default_factory=DEFAULT_ADDRESSES.copy)
    listen: str | None = None  # where to bind, if not the node's own address
    keys: str | None = None
    insecure: bool = False
    supervised: bool = False  # a launcher is on standard input and output
    wait: float = WAIT  # seconds for the ring to form
    patience: float = PATIENCE  # seconds for a peer to come back
    cpu: int | None = None
    priority: int | None = None
    as_json: bool = False
    via: list[str] = field(default_factory=list)  # echoes, for the channel
    # For the plant; a channel with `via` also uses the first two:
    realtime: bool = True
    out: str | None = None
    controller: str | None = None  # a remote one's address or serial port, in place of the ring
    baud: int = BAUD
    impair: bool = False  # add the design's own losses and delays to the link to it
    live_reference: bool = False  # the launcher gives the set-points
    tap_descriptor: int = -1  # an inherited socket to the launcher's viewers
    steered: bool = False  # they may change the run
    endless: bool = False  # it goes on until it is stopped
    device: str | None = None
    device_options: dict[str, str] = field(default_factory=dict)
    safe_input: float | list[float] = 0.0
    shutdown_limit: float = SHUTDOWN_LIMIT  # seconds for the safe input and close()

    def steps_of(self, design: DesignFile) -> int:
        return 1 << 50 if self.endless else design.steps

    def check_safe_input(self, design: DesignFile) -> None:
        inputs, given = len(design.inputs), self.safe_input
        if isinstance(given, list) and len(given) != inputs:
            raise InputError(
                f"--safe-input has {len(given)} values, and the plant has {inputs} "
                "input(s); give one value, or one for each"
            )
        # u_max alone is often a working range round u_op, and "off" may well lie outside it.
        if not (self.device and (design.stored.plant.u_min or design.stored.filters.u_min)):
            return
        for j, (name, channel) in enumerate(
            zip(names("u", design.inputs), design.inputs, strict=True)
        ):
            value, point = given[j] if isinstance(given, list) else given, channel.operating_point
            least, most, slack = (
                point + design.u_min[j],
                point + design.u_max[j],
                1e-12 * abs(point),
            )
            if not least - slack <= value <= most + slack:
                raise InputError(
                    f"the safe input of {name} is {value:g}, and plant.u_min and plant.u_max allow "
                    f"{least:g} to {most:g}; give --safe-input in that range"
                )
