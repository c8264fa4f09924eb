"""What every command declares."""

import argparse
from collections.abc import Callable
from typing import NamedTuple


class Subcommand(NamedTuple):
    name: str
    does: str
    example: str
    declare: Callable[[argparse.ArgumentParser], None]
    execute: Callable[[argparse.Namespace], int]  # returns the exit code
