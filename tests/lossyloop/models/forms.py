"""One cart and pole in every form that a model can have, and some other models."""

import platform
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np

import lossyloop
from tests.helpers import ROOT

PYTHON = ROOT / "examples/cart_pole.py"

# The pole leans towards -x, so that a force along +x makes its angle grow.
MUJOCO = """<mujoco>
  <option gravity="0 0 -9.8" integrator="RK4" timestep="0.005"/>
  <worldbody>
    <body name="cart">
      <joint name="position" type="slide" axis="1 0 0" damping="0.1"/>
      <inertial pos="0 0 0" mass="0.5" diaginertia="1 1 1"/>
      <body name="pole">
        <joint name="angle" type="hinge" axis="0 -1 0"/>
        <inertial pos="0 0 0.3" mass="0.2" diaginertia="0.006 0.006 0.001"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor name="force" joint="position"/></actuator>{}
</mujoco>"""
SENSORS = '<sensor><jointpos name="s" joint="position"/><jointpos name="a" joint="angle"/></sensor>'

PYTHONFMU = """
import sys
from pythonfmu import Fmi2Causality, Fmi2Slave, Real
sys.path.append({folder!r})
import cart_pole

class Pole(Fmi2Slave):
    def __init__(self, **given):
        super().__init__(**given)
        self.force = self.position = self.speed = self.angle = self.rate = self.shown = 0.0
        self.register_variable(Real("force", causality=Fmi2Causality.input))
        for name in ("position", "shown"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        for name in ("speed", "angle", "rate"):
            self.register_variable(Real(name, causality=Fmi2Causality.local))

    def do_step(self, time, h):
        x, k = [self.position, self.speed, self.angle, self.rate], [[0] * 4]
        for share in (0, h / 2, h / 2, h):
            at = [a + share * b for a, b in zip(x, k[-1])]
            k.append(cart_pole.update(0, at, [self.force], cart_pole.params))
        x = [a + h * (b + 2 * c + 2 * d + e) / 6 for a, b, c, d, e in zip(x, *k[1:])]
        self.position, self.speed, self.angle, self.rate = x
        self.shown = self.angle
        return True
"""

# A steel ball under a magnet. The gap is in metres, and u is the current.
MAGLEV = """
def update(t, x, u, params):
    return [x[1], 9.81 - params.get("pull", 9.81e-4) * (u[0] / x[0]) ** 2]

def output(t, x, u, params):
    return x[0]
"""


def fmu(folder, version=2, exchange=False, hidden=False):
    """Build cart_pole.c, with a description of it."""
    source, library = Path(__file__).with_name("cart_pole.c"), folder / "pole.so"
    flags = ["-O2", "-shared", "-fPIC", *["-DHIDDEN"] * hidden]
    headers = Path(fmpy.__file__).with_name("c-code").glob("fmi[23]Functions.h")
    names = {name for each in headers for name in re.findall(r"TYPE\s+(fmi\w+);", each.read_text())}
    others = "".join(f"__attribute__((weak)) int {name}(void) {{ return 0; }}\n" for name in names)
    subprocess.run(
        ["cc", *flags, source, written(folder, "others.c", others), "-lm", "-o", library],
        check=True,
    )
    variables = [(f"x{i}", "local", 'initial="exact"', 0) for i in range(4)]
    variables += [("force", "input", "", 0)]
    variables += [(name, "output", "", None) for name in ("position", "angle")]
    variables += [("half_length", "parameter", 'variability="fixed"', 0.3)]
    faults = ("fails", "crashes", "hangs")
    variables += [(name, "parameter", 'variability="fixed"', 1e99) for name in faults]
    variables += [(f"dx{i}", "local", "", None) for i in range(4 * exchange)]
    lines = []
    for i, (name, causality, more, start) in enumerate(variables):
        head = f'name="{name}" valueReference="{i}" causality="{causality}" {more}'
        tail = "" if start is None else f'start="{start}"'
        tail += f' derivative="{i - 11 + (version == 2)}"' * name.startswith("dx")
        two = f"<ScalarVariable {head}><Real {tail}/></ScalarVariable>"
        lines.append(two if version == 2 else f"<Float64 {head} {tail}/>")
    derivatives = range(11, 11 + 4 * exchange)
    structure = "".join(f'<ContinuousStateDerivative valueReference="{i}"/>' for i in derivatives)
    if version == 2:
        structure = "".join(f'<Unknown index="{i + 1}"/>' for i in derivatives)
        structure = f"<Derivatives>{structure}</Derivatives>"
    token = "guid" if version == 2 else "instantiationToken"
    path = folder / f"pole{version}{'me' * exchange}{'hidden' * hidden}.fmu"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "modelDescription.xml",
            f'<fmiModelDescription fmiVersion="{version}.0" modelName="pole" {token}="1">'
            f'<{"ModelExchange" if exchange else "CoSimulation"} modelIdentifier="pole"/>'
            f"<ModelVariables>{''.join(lines)}</ModelVariables>"
            f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>",
        )
        system = "linux64" if version == 2 else f"{platform.machine()}-linux"
        archive.write(library, f"binaries/{system}/pole.so")
    return path


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def built(form, folder):
    if form == "python":
        return PYTHON
    if form.startswith("mujoco"):
        return written(folder, f"{form}.xml", MUJOCO.format(SENSORS * form.endswith("sensors")))
    if form == "pythonfmu":
        written(folder, "slave.py", PYTHONFMU.format(folder=str(PYTHON.parent)))
        command = [sys.executable, "-m", "pythonfmu", "build", "-f", "slave.py"]
        subprocess.run(command, cwd=folder, check=True)
        return folder / "Pole.fmu"
    return fmu(folder, int(form[3]), "exchange" in form, "hidden" in form)


FORMS = ["python", "mujoco", "mujoco-sensors", "fmu2", "fmu3", "fmu2-exchange", "fmu3-exchange"]
FORMS += ["pythonfmu", "fmu2-hidden"]
PLANT = {"disturbance": 0.2, "sensor_noise": [5e-4, 1e-3], "u_max": 20, "y_max": [0.5, 0.35]}


def cart_pole(model, **changes):
    table = {"period": "10ms", "plant": PLANT | {"model": str(model)}, "channel": {"loss": 0.1}}
    return lossyloop.load_scenario(table, {k.replace("__", "."): v for k, v in changes.items()})


def by_hand(half_length=0.3):
    """The cart and pole's A, B and C, from Lagrange's equations at the upright rest."""
    arm = 0.2 * half_length
    inverse = np.linalg.inv([[0.7, -arm], [-arm, 0.006 + arm * half_length]])
    A = np.zeros((4, 4))
    A[[0, 2], [1, 3]] = 1
    A[[1, 3], 1], A[[1, 3], 2] = inverse @ [-0.1, 0], inverse @ [0, arm * 9.8]
    return A, np.c_[[0, inverse[0, 0], 0, inverse[1, 0]]], np.eye(4)[[0, 2]]
