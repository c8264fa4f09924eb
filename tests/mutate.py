"""How many random one-line bugs the tests catch: `make mutants`. It takes about an hour.

Each mutant is one change, drawn evenly from every place in the source where one can be made. It
runs in a copy of the tree, against the tests that reach its line, quickest first. Those that take
long wait for a second round, so that a run cut short has still tried every mutant.
The tests marked slow are left out. Tests of real processes cannot be followed by
line, so they are added for the code that those run. A test counts only if it fails twice, since a
busy machine can fail one by itself.
"""

import argparse
import ast
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import coverage

ROOT = Path(__file__).parents[1]
PACKAGES = "common", "plant_node", "encoder_node", "channel_node", "decoder_node", "lossyloop"
IN_PROCESSES = *PACKAGES[:-1], "lossyloop/processes", "lossyloop/cli", "lossyloop/simulation"
PYTEST = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-m", "not slow"]
FIRST_ROUND = 60  # seconds of tests
SPARE = 180  # seconds, beyond thrice what its tests should take; a mutant that hangs them is caught
_FAILED = r"^(?:FAILED|ERROR) ([^\s[]+)"

_PAIRS = [
    (ast.Add, ast.Sub),
    (ast.Mult, ast.Div),
    (ast.LShift, ast.RShift),
    (ast.BitAnd, ast.BitOr),
    (ast.And, ast.Or),
    (ast.Lt, ast.LtE),
    (ast.Gt, ast.GtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
    ("min", "max"),
    ("any", "all"),
]
_SWAPS = dict(_PAIRS) | {b: a for a, b in _PAIRS}


class Mutant(NamedTuple):
    path: str
    line: int
    start: int
    end: int
    new: str

    def apply(self, root):
        """Returns the line before and after."""
        lines = (root / self.path).read_bytes().split(b"\n")
        old = lines[self.line - 1]
        lines[self.line - 1] = old[: self.start] + f"({self.new})".encode() + old[self.end :]
        (root / self.path).write_bytes(b"\n".join(lines))
        return old.decode().strip(), lines[self.line - 1].decode().strip()


def changed(node):
    """The expression with one bug in it, or None."""
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in _SWAPS:
            return type(node)(**vars(node) | {"op": _SWAPS[type(op)]()})
        case ast.Compare(ops=[op, *rest]):
            return ast.Compare(node.left, [_SWAPS[type(op)](), *rest], node.comparators)
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs"), args=[inner]):
            return inner
        case ast.Name(id=name) | ast.Attribute(attr=name) if name in _SWAPS:
            return type(node)(**vars(node) | {"id": _SWAPS[name], "attr": _SWAPS[name]})
        case ast.Constant(value=bool(value)):
            return ast.Constant(not value)
        case ast.Subscript(slice=ast.Constant(value=int(index))):
            return ast.Subscript(node.value, ast.Constant(index + 1), node.ctx)
        case ast.IfExp():
            return ast.IfExp(node.test, node.orelse, node.body)
    return None


def expressions(node):
    """All that run: not annotations, decorators, type aliases or assignments' targets."""
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns", "decorator_list", "targets", "target"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.JoinedStr) or not isinstance(child, ast.AST):
                    continue
                if isinstance(child, ast.expr) and child.lineno == child.end_lineno:
                    yield child
                yield from expressions(child)


def all_mutants(root):
    return [
        Mutant(
            str(path.relative_to(root)), n.lineno, n.col_offset, n.end_col_offset, ast.unparse(new)
        )
        for package in PACKAGES
        for path in sorted((root / package).rglob("*.py"))
        for n in expressions(ast.parse(path.read_text()))
        if (new := changed(n))
    ]


def survey(root):
    """Run the tests once, noting the lines that each reaches. Returns the seconds of each."""
    flags = [
        "-n2",
        "--dist=worksteal",
        "--cov-context=test",
        "--cov-report=",
        "--durations=0",
        "--durations-min=0",
    ]
    flags += [f"--cov={package}" for package in PACKAGES]
    done = subprocess.run([*PYTEST, *flags], cwd=root, capture_output=True, text=True)
    failed = re.findall(_FAILED, done.stdout, re.M)
    if done.returncode and (not failed or subprocess.run([*PYTEST, *failed], cwd=root).returncode):
        sys.exit(
            f"the tests fail without any mutant:\n{done.stdout.rpartition('short test summary')[2]}"
        )
    seconds = {}
    for time, test in re.findall(r"^([\d.]+)s \w+ +(tests/[^[\n]*)", done.stdout, re.M):
        seconds[test] = seconds.get(test, 0) + float(time)
    return seconds


def tests_for(mutant, root, seconds):
    data = coverage.CoverageData(str(root / ".coverage"))
    data.read()
    lines = data.contexts_by_lineno(str(root / mutant.path))
    reaching = set(lines.get(mutant.line, ())) - {""} or set().union(*lines.values())
    tests = {re.split(r"[\[|]", context)[0] for context in reaching} & set(seconds)
    others = {test for test in seconds if test.startswith("tests/system")} - tests
    ordered = sorted(tests, key=seconds.get)
    return (
        ordered + sorted(others, key=seconds.get)
        if mutant.path.startswith(IN_PROCESSES)
        else ordered
    )


def in_rounds(tests, seconds):
    quick = sum(total <= FIRST_ROUND for total in accumulate(map(seconds.get, tests))) or 1
    return tests[:quick], tests[quick:]


def first_failure(tree, tests, seconds):
    """The test that fails first, or the exit code of a hang or a broken import, or None."""
    longest = round(SPARE + 3 * sum(map(seconds.get, tests)))
    command = ["timeout", "--signal=INT", "--kill-after=10", str(longest), *PYTEST, "-x", *tests]
    done = subprocess.run(command, cwd=tree, capture_output=True, text=True)
    failed = re.search(_FAILED, done.stdout, re.M)
    return failed[1] if failed else done.returncode or None


def judge(mutant, tests, root, seconds):
    if not tests:
        return False
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(root, Path(scratch, "tree"))
        old, new = mutant.apply(copy)
        by = first_failure(copy, tests, seconds)
        while by in tests and not first_failure(copy, [by], seconds):
            tests = tests[tests.index(by) + 1 :]
            by = first_failure(copy, tests, seconds) if tests else None
    verdict = f"caught by {by}" if by else "survived this round"
    print(f"{mutant.path}:{mutant.line} {verdict}\n    - {old}\n    + {new}", flush=True)
    return bool(by)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=60)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CACHE_HOME"] = scratch
        root = Path(scratch, "tree")
        shutil.copytree(ROOT, root, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        places, seconds = all_mutants(root), survey(root)
        mutants = random.Random(args.seed).sample(places, args.count)
        chosen = [tests_for(mutant, root, seconds) for mutant in mutants]
        left = dict(zip(mutants, (in_rounds(tests, seconds) for tests in chosen), strict=True))
        for turn in range(2):
            with ThreadPoolExecutor(2) as pool:
                tests = [rounds[turn] for rounds in left.values()]
                found = list(pool.map(partial(judge, root=root, seconds=seconds), left, tests))
            left = {each: left[each] for each, by in zip(left, found, strict=True) if not by}
            print(f"seed {args.seed}, after round {turn + 1}: {len(left)} left", flush=True)
    caught = args.count - len(left)
    print(f"seed {args.seed}: {caught} of {args.count} caught, from {len(places):,} places")


if __name__ == "__main__":
    main()
