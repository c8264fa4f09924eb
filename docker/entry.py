"""Starts one node of docker-compose.yml, or a service of another Compose file."""

import os
import pwd
import shlex
import sys
import tempfile
import time
from pathlib import Path

from common.wire.messages import NODES

PROJECT, RUNS, MOUNTED = Path("/project"), Path("/runs"), Path("/run/secrets")


def find(variable: str) -> str:
    """The file in the project's folder, beside any that it names; or else its lone mount."""
    inside = PROJECT / os.environ[variable]
    if PROJECT in inside.resolve().parents and os.access(inside, os.R_OK):
        return str(inside)
    return str(MOUNTED / variable.lower())


def claim_run_folder() -> Path:
    """Make a folder that the project's owner can delete, and stop being root."""
    owner, fallback = PROJECT.stat(), pwd.getpwnam("lossyloop")
    user, group = owner.st_uid or fallback.pw_uid, owner.st_gid or fallback.pw_gid
    if RUNS.stat().st_uid == 0:  # Docker made it just now
        os.chown(RUNS, owner.st_uid, owner.st_gid)
    folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=RUNS))
    os.chown(folder, user, group)
    # Under rootless Docker the owner shows as root, and is not the user that we become.
    folder.chmod(0o755 if owner.st_uid else 0o777)
    os.setgroups([])
    os.setgid(group)
    os.setuid(user)
    os.environ["HOME"] = tempfile.mkdtemp()
    os.chdir(RUNS.parent)
    return folder.relative_to(RUNS.parent)


def main(name: str) -> None:
    command = ["node", name]
    if name == "plant":
        others = [f"--external={other}" for other in NODES[1:]]
        command = ["run", f"--out={claim_run_folder()}", *others]
    elif name == "rig":
        command = ["run", f"--out={claim_run_folder()}", "--controller=controller:5705", "--impair"]
    elif name == "watch":  # other containers can reach it, so the page has a token
        command = ["run", f"--out={claim_run_folder()}", "--watch=0.0.0.0:5706"]
    elif name == "controller":
        command = ["serve", "--listen=0.0.0.0:5705"]
    command += [find("SCENARIO"), *([f"--trace={find('TRACE')}"] if os.environ["TRACE"] else [])]
    # No node's port is published, so the network needs no keys.
    command += ["--insecure", *(f"--address={node}={node}:5701" for node in NODES if name in NODES)]
    os.execvp("lossyloop", ["lossyloop", *command, *shlex.split(os.environ["FLAGS"])])


if __name__ == "__main__":
    main(sys.argv[1])
