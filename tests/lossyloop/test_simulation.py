import os
import subprocess
import sys

import numpy as np
import pytest

import lossyloop
from tests.helpers import CODES, designed, scenario, simulated


def test_the_seed_decides_the_digest():
    assert simulated()["digest"] == simulated()["digest"] != simulated({"seed": 2})["digest"]


def test_the_interval_covers_the_truth_95_times_in_100():
    covered = 0
    for seed in range(100):
        found = simulated(
            CODES["independent"], {"seed": seed, "steps": 20_000, "channel.loss": 0.05}
        )
        covered += found["variance_interval"][0] <= 0.9457 <= found["variance_interval"][1]
    assert 88 <= covered <= 99


def test_heavy_tails_are_warned_of():
    assert not simulated()["warnings"]
    assert "unsound" in simulated({"channel.loss": 0.2})["warnings"][0]
    assert "not mean-square stable" in simulated({"channel.loss": 0.41, "steps": 5})["warnings"][0]


def test_rates_and_distortions():
    found = simulated(CODES["independent"], {"steps": 500_000})
    assert (
        found["entropy"] < found["fitted_rate"] <= found["sum_rate"] < found["fitted_rate"] + 0.02
    )
    assert found["distortion"][1:] == pytest.approx([12, 6, 4], rel=0.03)


def test_a_signal_beyond_the_quantizer_ends_as_diverged():
    changes = {"channel.loss": 1, "loop.limit": 1e90}
    found = simulated(changes)
    assert (found["status"], "range of the quantizer" in found["reason"]) == ("diverged", True)
    run = lossyloop.run(scenario(changes), clock="lockstep").summary
    assert [run[key] for key in ("status", "reason", "digest")] == [
        found[key] for key in ("status", "reason", "digest")
    ]


@pytest.mark.parametrize("changes", [{}, {"code.adaptive": True}, {"loop.feedback": "none"}])
def test_the_encoder_and_decoder_alone_give_the_simulators_inputs(changes):
    design = designed(changes)
    signals = lossyloop.simulate(design).signals
    encoder, decoder = lossyloop.Encoder(design), lossyloop.Decoder(design)
    for y, u, arrived, bits in zip(
        signals.y, signals.u, signals.arrived, signals.bits, strict=True
    ):
        sent = encoder.encode(y)
        assert decoder.decode(np.where(arrived, sent, None)) == u
        assert len("".join(sent)) == bits
        encoder.acknowledge(decoder.used, u)


def test_misuse_of_the_encoder_and_decoder():
    encoder, decoder = lossyloop.Encoder(), lossyloop.Decoder()
    encoder.encode(0.0)
    for misuse, message in (
        (lambda: encoder.encode(0.0), "acknowledge"),
        (lambda: encoder.encode(np.nan), "finite"),
        (lambda: decoder.decode(["0"]), "3 entries"),
        (lambda: decoder.decode(["0", "2", None]), "not a bitstring"),
    ):
        with pytest.raises(lossyloop.InputError, match=message):
            misuse()


@pytest.mark.slow
def test_compiled_code_is_cached_even_where_home_is_unwritable(tmp_path):
    script = (
        "import lossyloop; lossyloop.simulate();"
        "from lossyloop.simulation.compiled import compiled_block as block;"
        "print(sum(block().stats.cache_hits.values()), block().stats.cache_path)"
    )
    (tmp_path / "file").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file"), "TMPDIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        for _ in range(2)
    )
    assert first.startswith(f"0 {tmp_path}")
    assert second.startswith(f"1 {tmp_path}")
