"""From a path to a trace: load the file, tell its format, and hand it to that format's reader."""

from dataclasses import asdict
from pathlib import Path

from common.errors import InputError
from lossyloop.base.progress import stage
from lossyloop.traces.reading import Reading, TraceOptions, check_choice
from lossyloop.traces.wording import option

_NO_OPTIONS = TraceOptions()


@stage("reading the trace")
def read_trace(path: Path, options: TraceOptions = _NO_OPTIONS) -> Reading:
    """Read the recording at `path`. Any fault of the file is an InputError that names it."""
    from lossyloop.traces.formats.registry import FORMATS  # every reader, which most commands spare

    check_choice("format", options.format, FORMATS)
    try:
        return _read(path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, options: TraceOptions) -> Reading:
    from lossyloop.traces.formats.registry import FORMATS
    from lossyloop.traces.source import load

    file = load(path, options)
    name = options.format or next(name for name, each in FORMATS.items() if each.recognises(file))
    for key, value in asdict(options).items():
        if value is not None and key not in ("format", "interval", *FORMATS[name].options):
            if key == "where":  # the user means a part of the file, and must not get the whole
                raise InputError(
                    f"the format {name} has nothing to choose from; leave out {option(key)}"
                )
            file.notes.warnings.append(f"{option(key)} has no effect on the format {name}")
    return FORMATS[name].read(file)
