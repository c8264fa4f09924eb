"""The flags that several commands share, and what they mean."""

import argparse
import tomllib
from collections.abc import Callable
from typing import Any

from common.design.file import DesignFile
from common.errors import InputError
from common.process.settings import (
    BAUD,
    DEFAULT_ADDRESSES,
    PATIENCE,
    SHUTDOWN_LIMIT,
    WAIT,
    Settings,
)
from common.wire.messages import NODES
from lossyloop.api.sources import for_two_ends, stored_design
from lossyloop.cli.output import say
from lossyloop.scenarios import values
from lossyloop.scenarios.overrides import parse_value
from lossyloop.scenarios.scenario import Scenario, load_scenario, specs_of
from lossyloop.scenarios.schema import SECTIONS, TRACE_OPTIONS, RunSpec, check_name, parse

Parser = argparse.ArgumentParser
Arguments = argparse.Namespace
_Flags = argparse._ActionsContainer  # a parser, or a group of its flags

_TRACE_HELP = {
    "format": "the format, such as pattern, table or ping (default: detected)",
    "where": "read only this host, node, direction, flow or interface, such as node=b",
    "column": "the column to read, by name or number; several as a,b,c",
    "holds": "what that column holds: lost, received, sequence, delay or times",
    "unit": "the unit of delays and times: s, ms, us or ns",
    "lost": "the value that means lost",
    "stream": "the RTP stream, by SSRC or number",
    "decimal": "the decimal mark: . or ,",
    "wrap": "the value at which sequence numbers wrap, such as 256",
    "repeats": "what repeated sequence numbers mean: duplicates or runs",
    "gaps": "what gaps in time mean: outages, or pauses of the sender",
    "clocks": "1 if the stamps of ROS messages are by the recorder's clock, or else 2",
    "deadline": "a packet later than this is lost, such as 100ms",
    "interval": "the time between recorded packets, if the file has no times",
}
_NUMBERS = {"wrap", "clocks"}
# --set takes the values of these keys as text, even where they look like numbers.
_TEXT_KEYS = {"plant.file", "actual.file", "reference.file", "plant.model", "actual.model"} | {
    f"{table}.{name}"
    for table in ("channel", "channel.back")
    for name in {"trace", *TRACE_OPTIONS} - _NUMBERS
}


def checked(parser: values.ValueParser) -> Callable[[str], Any]:
    """Turn a parser of scenario values into an argparse `type`."""

    def convert(text: str) -> Any:
        try:
            return parser(parse_value(text))
        except (ValueError, OverflowError) as error:
            raise argparse.ArgumentTypeError(f"{text}: {error}") from None

    return convert


_seconds = checked(lambda given: values.period(given if isinstance(given, str) else f"{given}s"))


def _numbers(given: Any) -> float | list[float]:
    return values.one_or_list(parse_value(f"[{given}]") if isinstance(given, str) else given)


def listed(texts: list[str]) -> list[str]:
    """Collect the values of a flag that may be repeated or hold a comma-separated list."""
    return [each.strip() for text in texts for each in text.split(",")]


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"{text}: write NAME=VALUE")
    return name.strip(), value.strip()


def add_repeated(parser: _Flags, flag: str, metavar: str | None, help: str, **more: Any) -> None:
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=help, **more)


def add_seconds(parser: _Flags, flag: str, default: float, help: str) -> None:
    help += f" (default: {default:g})"
    parser.add_argument(flag, type=_seconds, default=default, metavar="SECONDS", help=help)


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_force(parser: Parser) -> None:
    parser.add_argument("--force", action="store_true", help="replace results that exist")


def add_trace_options(parser: Parser) -> None:
    group = parser.add_argument_group("reading a trace")
    for name, text in _TRACE_HELP.items():
        if parser.get_default(name) is None:  # run has a --stream of its own
            group.add_argument(f"--{name}", metavar="X", help=text)


def trace_options(args: Arguments) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in _TRACE_HELP if getattr(args, name)}
    return given | {name: parse_value(given[name]) for name in _NUMBERS if name in given}


def add_scenario(parser: Parser) -> None:
    parser.add_argument(
        "scenario", nargs="?", help="a scenario file (default: the paper's loop at 10%% loss)"
    )
    add_changes(parser)


def add_changes(parser: Parser) -> None:
    add_repeated(parser, "--set", "KEY=VALUE", "change a key of the scenario", type=pair)
    add_repeated(parser, "--unset", "KEY", "remove a key from the scenario")
    parser.add_argument("--steps", metavar="N", help="the number of samples")
    parser.add_argument("--seed", metavar="N", help="seeds the disturbance, dither and losses")
    parser.add_argument("--trace", metavar="FILE", help="take the losses from a recording")
    parser.add_argument(
        "--both-ways",
        action="store_true",
        help="take the uplink and the downlink from the two directions of --trace",
    )
    parser.add_argument("--pace", metavar="X", help="replay the trace by packet (default) or time")
    parser.add_argument("--netem", metavar="LINE", help='the link, such as "delay 20ms loss 1%%"')
    parser.add_argument(
        "--losses-only", action="store_true", help="leave the delays out of the loop"
    )
    add_json(parser)
    add_trace_options(parser)


def overrides_of(args: Arguments) -> dict[str, Any]:
    overrides: dict[str, Any] = dict.fromkeys(args.unset)
    for name in overrides.keys() - SECTIONS.keys():
        check_name(name)
    overrides |= {
        name: value.strip("\"'") if name in _TEXT_KEYS else parse_value(value)
        for name, value in args.set
    }
    overrides |= {
        name: parse_value(getattr(args, name)) for name in ("steps", "seed") if getattr(args, name)
    }
    for name in ("trace", "pace", "netem", "losses_only"):
        if getattr(args, name):
            overrides[f"channel.{name}"] = getattr(args, name)
    overrides |= {f"channel.{name}": value for name, value in trace_options(args).items()}
    return overrides | _both_ways(args) if args.both_ways else overrides


def _both_ways(args: Arguments) -> dict[str, Any]:
    """A step has several samples and one command, so the recording is played by its own clock."""
    if not args.trace or args.where:
        raise InputError("--both-ways needs --trace, and chooses the directions; leave --where out")
    return {
        "channel.pace": args.pace or "time",
        "channel.where": "direction=out",
        "channel.back.trace": args.trace,
        "channel.back.where": "direction=back",
    }


def scenario_of(args: Arguments) -> Scenario:
    """Load the scenario (or a design file's), apply the flags, and print how traces were read."""
    file = stored_design(args.scenario)
    source = tomllib.loads(file.stored.scenario) if file else args.scenario
    scenario = load_scenario(source, overrides_of(args))
    from lossyloop.designer.mode import timings_for

    for trace in timings_for(specs_of(scenario)).coarse[0].traces:
        say(*trace.headline())
    return scenario


def design_of(args: Arguments, real_link: bool = False, two_ends: bool = False) -> DesignFile:
    """Load the design file that was named, or design the scenario."""
    if stored := stored_design(args.scenario):
        changes = overrides_of(args)
        if set(changes) - {"steps"}:
            raise InputError(
                f"{args.scenario} is a design file, in which only --steps can be changed; give "
                "its scenario instead"
            )
        return stored.with_steps(parse(RunSpec, changes, "").steps or stored.steps)
    scenario = for_two_ends(scenario_of(args)) if two_ends else scenario_of(args)
    from lossyloop.evaluation.evaluation import evaluate

    via = bool(getattr(args, "via", None))
    found = evaluate(
        scenario, real_link=via or real_link or two_ends, real_time=via and args.clock == "realtime"
    )
    say(*found.blueprint.synthesis.lqg.notes)
    return found.file


def add_scheduling(parser: Parser) -> None:
    group = parser.add_argument_group("scheduling")
    cpus = checked(lambda given: values.several(values.whole(0, 4095))(parse_value(f"[{given}]")))
    group.add_argument(
        "--cpus", type=cpus, default=(), metavar="0,1", help="pin the nodes to these CPUs, in turn"
    )
    group.add_argument(
        "--priority", type=int, metavar="N", help="real-time priority (SCHED_FIFO), 1 to 99"
    )


def add_line(group: _Flags) -> None:
    """Add the flags that the two ends of a real link share."""
    group.add_argument(
        "--baud",
        type=checked(values.whole(50, 100_000_000)),
        default=BAUD,
        metavar="N",
        help=f"of a serial port (default: {BAUD})",
    )
    group.add_argument(
        "--impair", action="store_true", help="add the scenario's losses and delays, both ways"
    )


def add_nodes(parser: Parser) -> None:
    """Add the flags that `run` and `node` share."""
    parser.add_argument(
        "--clock", choices=("realtime", "lockstep"), default="realtime", help="default: realtime"
    )
    parser.add_argument("--out", metavar="DIR", help="keep the run in this folder")
    add_force(parser)
    via = "send the packets to a lossyloop echo and back; or give one echo for each description"
    add_repeated(parser, "--via", "HOST:PORT", via)
    group = parser.add_argument_group("a device in place of the plant")
    group.add_argument(
        "--device", metavar="FILE.py:CLASS", help="a class with read() and apply(u), or: serial"
    )
    add_repeated(group, "--device-option", "NAME=VALUE", "passed to its constructor", type=pair)
    group.add_argument(
        "--safe-input",
        type=checked(_numbers),
        default=0.0,
        metavar="U[,U...]",
        help="the input applied when the loop ends (default: 0)",
    )
    add_seconds(group, "--shutdown-limit", SHUTDOWN_LIMIT, "time for the safe input and close()")
    group = parser.add_argument_group("other hosts")
    defaults = ", ".join(address.rpartition(":")[2] for address in DEFAULT_ADDRESSES.values())
    where = f"where a node listens (default: loopback, {defaults})"
    add_repeated(group, "--address", "NODE=HOST:PORT", where, type=pair)
    bind = "bind to this address, such as 0.0.0.0, instead of the node's --address"
    add_repeated(group, "--listen", "[NODE=]HOST[:PORT]", bind)
    group.add_argument("--keys", metavar="DIR", help="encrypt and authenticate with these keys")
    group.add_argument("--insecure", action="store_true", help="allow other hosts without keys")
    add_seconds(group, "--wait", WAIT, "how long to wait for all four nodes to connect")
    add_seconds(group, "--patience", PATIENCE, "how long to wait for a node that has gone silent")
    add_scheduling(parser)


def settings_of(args: Arguments) -> Settings:
    for name, _ in args.address:
        if name not in NODES:
            raise InputError(f"--address {name}=...: write one of {', '.join(NODES)}")
    if args.device_option and not args.device:
        raise InputError("--device-option needs --device; add it")
    return Settings(
        addresses=DEFAULT_ADDRESSES | dict(args.address),
        keys=args.keys,
        insecure=args.insecure,
        wait=args.wait,
        patience=args.patience,
        priority=args.priority,
        as_json=args.json,
        via=listed(args.via),
        realtime=args.clock == "realtime",
        out=args.out,
        device=args.device,
        device_options=dict(args.device_option),
        safe_input=args.safe_input,
        shutdown_limit=args.shutdown_limit,
    )
