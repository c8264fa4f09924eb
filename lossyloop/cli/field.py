"""The commands for real links, other hosts and firmware."""

import contextlib
import math
import re
from dataclasses import replace
from pathlib import Path

from common.errors import EXIT_CODES, InputError
from common.process.settings import PATIENCE, Settings
from common.record.run_folder import FILES
from common.records import to_json
from common.wire.messages import NODES
from lossyloop.base.files import check_new, claim_folder, writing
from lossyloop.cli import arguments
from lossyloop.cli.arguments import Arguments, Parser, checked
from lossyloop.cli.output import progress_bar, say, show
from lossyloop.cli.subcommand import Subcommand
from lossyloop.scenarios import values

_LONGEST_PROBE = 7 * 86_400  # seconds


def _add_keys(parser: Parser) -> None:
    parser.add_argument("--keys", metavar="DIR", help="authenticate with channel.secret in DIR")
    parser.add_argument("--insecure", action="store_true", help="allow other hosts without keys")


def _add_lifespan(parser: Parser) -> None:
    parser.add_argument(
        "--seconds",
        type=checked(values.positive),
        default=math.inf,
        help="stop after so long (default: at Ctrl-C)",
    )


def _declare_echo(parser: Parser) -> None:
    arguments.add_repeated(parser, "--listen", "HOST:PORT", "repeatable (default: 127.0.0.1:5705)")
    _add_keys(parser)
    parser.add_argument(
        "--rate",
        type=checked(values.between(1, 1e6)),
        metavar="N",
        help="the most replies a second (default: 10000)",
    )
    _add_lifespan(parser)
    arguments.add_json(parser)


def _echo(args: Arguments) -> int:
    from common.wire.addresses import check_exposure
    from common.wire.keys import link_key
    from lossyloop.processes.echo import DEFAULT_ADDRESS, RATE, Echo, serve
    from lossyloop.reports.field_text import echo_text

    addresses = arguments.listed(args.listen) or [DEFAULT_ADDRESS]
    for address in addresses:
        check_exposure(address, Settings(keys=args.keys, insecure=args.insecure))
    echo = Echo(link_key(args.keys), args.rate or RATE)
    with contextlib.suppress(KeyboardInterrupt):  # which is how an echo is meant to end
        serve(echo, addresses, args.seconds, say)
    counts = {"answered": echo.totals.answered, "dropped": echo.totals.dropped}
    show(counts, lambda: echo_text(echo.totals), args.json)
    return 0


def _declare_serve(parser: Parser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument(
        "--listen", metavar="HOST:PORT", help="or a serial port's path (default: 127.0.0.1:5705)"
    )
    _add_keys(parser)
    arguments.add_line(parser)
    _add_lifespan(parser)
    arguments.add_scheduling(parser)


def _serve(args: Arguments) -> int:
    from lossyloop.processes.echo import DEFAULT_ADDRESS
    from lossyloop.processes.ends.server import serve
    from lossyloop.reports.field_text import serve_text

    settings = Settings(
        listen=args.listen or DEFAULT_ADDRESS,
        keys=args.keys,
        insecure=args.insecure,
        baud=args.baud,
        impair=args.impair,
        cpu=next(iter(args.cpus), None),
        priority=args.priority,
    )
    totals = serve(arguments.design_of(args, two_ends=True), settings, args.seconds)
    show(to_json(totals), lambda: serve_text(totals), args.json)
    return 0


def _declare_probe(parser: Parser) -> None:
    parser.add_argument(
        "targets",
        nargs="+",
        metavar="HOST:PORT",
        help="an echo or a serve, or one for each description; and a scenario, for its traffic",
    )
    parser.add_argument(
        "--seconds",
        type=checked(values.between(0.01, _LONGEST_PROBE)),
        default=10.0,
        help="how long to record (default: 10)",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the trace to write"
    )
    arguments.add_force(parser)
    _add_keys(parser)
    arguments.add_seconds(parser, "--patience", PATIENCE, "the longest outage to record")
    arguments.add_changes(parser)


def _probe(args: Arguments) -> int:
    from common.wire.keys import link_key
    from lossyloop.processes.probe import probe_link
    from lossyloop.reports.field_text import probe_text

    files = [each for each in args.targets if ":" not in each and not _looks_like_a_host(each)]
    addresses = arguments.listed([each for each in args.targets if each not in files])
    if len(files) > 1 or not addresses:
        raise InputError("give the HOST:PORT of an echo, and at most one scenario")
    if args.steps:
        raise InputError("--steps does not go with probe; give --seconds")
    args.scenario = next(iter(files), None)
    check_new(args.out, args.force)
    key, design = link_key(args.keys), arguments.design_of(args)
    with progress_bar("probing") as progress:
        found = probe_link(design, addresses, key, args.seconds, args.out, args.patience, progress)
    show(to_json(found), lambda: probe_text(found), args.json)
    say(*(f"Warning: {doubt}" for doubt in found.link.doubts))
    if found.status != "ok":
        say(f"lossyloop: {found.reason}")
    say(f"The trace is in {args.out}; give it to any command with --trace.")
    return EXIT_CODES[found.status]


def _looks_like_a_host(text: str) -> bool:
    """Recognise a host without a port, so that it is reported as a bad address, not a bad file."""
    return bool(re.fullmatch(r"[\d.]+|localhost", text))


def _declare_node(parser: Parser) -> None:
    parser.add_argument("name", choices=NODES)
    arguments.add_scenario(parser)
    arguments.add_nodes(parser)


def _node(args: Arguments) -> int:
    from channel_node.via import check_link
    from common.wire.addresses import assign_listeners, check_exposure
    from lossyloop.processes.spawn import become_node, runs_model

    settings = arguments.settings_of(args)
    address = settings.addresses[args.name]
    listen = assign_listeners(args.listen, {args.name: address}).get(args.name)
    settings = replace(settings, listen=listen, cpu=next(iter(args.cpus), None))
    if args.name != "plant" and (args.out or args.device):
        raise InputError(f"--out and --device are the plant's; remove them from the {args.name}")
    if args.via and args.name != "channel":
        raise InputError(f"--via is the channel's; remove it from the {args.name}")
    check_exposure(listen or address, settings)
    design = arguments.design_of(args)
    if settings.via:
        check_link(design, settings)
    settings.check_safe_input(design)
    if args.name == "plant":
        runs_model(design, settings)
    if args.out:
        claim_folder(Path(args.out), FILES, args.force)
    become_node(args.name, design, settings)


def _declare_keys(parser: Parser) -> None:
    parser.add_argument("folder", type=Path, help="a new folder")


def _keys(args: Arguments) -> int:
    from common.wire.keys import write_keys

    with writing(args.folder):
        write_keys(args.folder)
    say(
        f"Wrote keys to {args.folder}. Each host needs every .public file, and the .secret of "
        "its own nodes."
    )
    return 0


def _declare_export(parser: Parser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument(
        "--prefix", metavar="NAME", help="for files and symbols (default: lossyloop)"
    )
    parser.add_argument(
        "--float", action="store_true", help="compute in 32 bits, as an Arduino must"
    )
    arguments.add_force(parser)


def _export(args: Arguments) -> int:
    design = arguments.design_of(args, real_link=True)
    from lossyloop.export.folder import PREFIX, export_design
    from lossyloop.reports.field_text import export_text

    prefix = PREFIX if args.prefix is None else args.prefix
    steps = design.steps if args.steps else None
    found = export_design(design, args.out, prefix, args.float, steps, args.force)
    show(to_json(found), lambda: export_text(found, args.out), args.json)
    return 0


COMMANDS = (
    Subcommand(
        "echo",
        "answer datagrams at the far end of a real link",
        "--listen 0.0.0.0:5705 --keys keys",
        _declare_echo,
        _echo,
    ),
    Subcommand(
        "probe",
        "record a real link with the loop's own traffic",
        "far-host:5705 my.toml --seconds 60 --out link.csv --keys keys",
        _declare_probe,
        _probe,
    ),
    Subcommand(
        "serve",
        "be the controller of a rig at the other end of a real link",
        "design.json --listen 0.0.0.0:5705 --keys keys",
        _declare_serve,
        _serve,
    ),
    Subcommand(
        "node",
        "start one of the four processes by itself",
        "encoder design.json --address channel=127.0.0.1:6000",
        _declare_node,
        _node,
    ),
    Subcommand(
        "keys", "make the keys that nodes on several hosts need", "keys", _declare_keys, _keys
    ),
    Subcommand(
        "export",
        "write the sensor, the controller and the actuator as C",
        "tuned.toml --out firmware --prefix cart",
        _declare_export,
        _export,
    ),
)
