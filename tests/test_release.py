"""Every release's programs and files keep working. What a release stored is never rewritten."""

import json
import shutil

import pytest

import lossyloop
from tests import release
from tests.helpers import ROOT

RELEASES = sorted((ROOT / "tests/stored").glob("release-*"))


def stored(name):
    """A parameter for each entry of that file in each release."""
    return [
        pytest.param(folder, key, value, id=f"{folder.name}-{key}")
        for folder in RELEASES
        for key, value in json.loads((folder / f"{name}.json").read_text()).items()
    ]


def assert_kept(new, old, rel, but=()):
    """New keys may come. Sentences may be reworded, so `but` names those."""
    new, old = release.leaves(new), release.leaves(old)
    old = {
        path: pytest.approx(value, rel=rel, abs=1e-14) if isinstance(value, float) else value
        for path, value in old.items()
        if not path.startswith(but)
    }
    assert {path: new.get(path, "gone") for path in old} == old


@pytest.mark.parametrize(("folder", "name", "old"), stored("fingerprints"))
def test_a_released_node_would_accept_ours(folder, name, old):
    assert release.fingerprint(folder / "runs" / name) == old


@pytest.mark.parametrize(("folder", "name", "old"), stored("simulations"))
def test_a_design_file_keeps_its_digest_and_figures(cli, folder, name, old):
    design = folder / "runs" / name / "design.json"
    new = cli("simulate", design, "--steps", release.LONG, "--json").json
    assert_kept(new, old, 1e-12, but=(".warnings",))
    assert len(new["warnings"]) == len(old["warnings"])


@pytest.mark.parametrize(("folder", "name", "old"), stored("designs"))
def test_a_scenario_keeps_its_results(folder, name, old):
    scenario = lossyloop.load_scenario(folder / "scenarios" / f"{name}.toml")
    sentences = ".notes", ".certified", ".verdict.text", ".verdict.rests_on", ".comparison.text"
    # The releases let u act from the start of its step, and told a plain link of lost commands.
    if name in ("adaptive-independent", "realtime-latency", "trace"):
        scenario = scenario.replace({"loop.actuate": "ideal"})
    if "back" in scenario.to_dict().get("channel", {}):  # and a code's controller too
        scenario = scenario.replace({"loop.command_ack": True})
    told = (".comparison.plain.variance",) * ("back" in scenario.to_dict().get("channel", {}))
    # Blind filters are where a search stops, which moves with the last bits of LAPACK.
    rel = 1e-2 if old["filters"] == "blind" else 1e-6
    assert_kept(lossyloop.design(scenario).to_dict(), old, rel, but=sentences + told)


@pytest.mark.parametrize(("folder", "name", "_"), stored("designs"))
def test_a_run_folder_opens_whole_and_replays(folder, name, _):
    path = folder / "runs" / name
    old, run = json.loads((path / "summary.json").read_text()), lossyloop.open_run(path)
    assert_kept(run.summary, old, 0, but=(".format", ".version", ".complete"))
    assert len(run.signals.u) == old["steps"]
    missed = old["deadline_misses"] + old["overruns"]
    assert (missed > 16) == name.startswith("realtime")
    assert lossyloop.replay(path) == {
        "confirmed": True,
        "steps": old["steps"],
        "missed": missed,
        "digest": old["digest"],
        "recorded_digest": old["digest"],
        "first_difference": None,
    }


@pytest.mark.parametrize(("folder", "command", "old"), stored("keys"))
@pytest.mark.thorough
def test_a_command_keeps_its_json_keys(cli, here, folder, command, old):
    shutil.copytree(folder, here, dirs_exist_ok=True)
    assert set(old) - release.keys(cli(*command.split(), "--json").json) == set()


@pytest.mark.parametrize(("folder", "command", "old"), stored("flags"))
def test_a_command_keeps_its_flags(folder, command, old):
    assert set(old) - set(release.flags()[command]) == set()


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_every_public_call_keeps_its_arguments(folder):
    signatures = release.signatures()
    for name, old in json.loads((folder / "signatures.json").read_text()).items():
        new = signatures[name]
        required = {each[0] for each in old if "_empty" in each[2]}  # they may gain a default
        old, new = ([x[:2] if x[0] in required else x for x in each] for each in (old, new))
        by_place = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert new[: len(by_place)] == by_place, name
        assert all(each in new for each in old), name
        assert not [each for each in new if each not in old and "_empty" in each[-1]], name
