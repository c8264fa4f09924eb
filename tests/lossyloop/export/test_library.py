"""The exported functions, called as firmware would, and the command that writes them."""

import binascii
import ctypes
import re
import subprocess

import numpy as np
import pytest

import lossyloop
from lossyloop.export.tables import design_id
from tests.helpers import design_file, scenario
from tests.lossyloop.export.building import DESIGNS, exported, make, needs

pytestmark = [needs("make", "cc"), pytest.mark.thorough]
OK, OUT_OF_RANGE, CORRUPT, DUPLICATE, LATE, EARLY = range(6)
NO_COMMAND = 256


class Ends:
    """An encoder and a decoder, for one input and one output, and three descriptions."""

    def __init__(self, library, step=0):
        self.c, self.encoder, self.decoder = (
            library,
            *(ctypes.create_string_buffer(4096) for _ in "ed"),
        )
        library.ll_encoder_init(self.encoder, ctypes.c_uint32(step))
        library.ll_decoder_init(self.decoder, ctypes.c_uint32(step))

    def encode(self, y):
        packets = (ctypes.c_uint8 * 13 * 3)()
        self.status = self.c.ll_encode(self.encoder, number(y), packets)
        return [bytes(each[1 : 1 + each[0]]) for each in packets]

    def receive(self, packet):
        return self.c.ll_receive(self.decoder, packet, ctypes.c_size_t(len(packet)))

    def decode(self):
        u = number(0)
        return self.c.ll_decode(self.decoder, u), u[0]

    def step(self, y, arriving=(0, 1, 2)):
        packets = self.encode(y)
        assert {self.receive(packets[j]) for j in arriving} <= {OK}
        used, u = self.decode()
        self.c.ll_acknowledge(self.encoder, used, number(u))
        return packets, used, u


def number(value):
    return (ctypes.c_double * 1)(value)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = {}

    def call(name):
        if name not in built:
            folder = tmp_path_factory.mktemp(name)
            exported(folder, name, 100)
            subprocess.run(
                ["cc", "-shared", "-fPIC", *folder.glob("*.c"), "-o", folder / "ll.so"], check=True
            )
            built[name] = ctypes.CDLL(folder / "ll.so")
            built[name].id = int(
                re.search(r"_ID (0x....)", (folder / "ll_design.h").read_text())[1], 16
            )
        return built[name]

    return call


def framed(design_id, step, j, bits):
    """As the manual has it."""
    size = -(-len(bits) // 8)
    body = (j << 13 | step % 8192).to_bytes(2) + int(bits.ljust(8 * size, "0"), 2).to_bytes(size)
    return body + binascii.crc_hqx(body, (design_id ^ step >> 13) & 0xFFFF).to_bytes(2)


def test_packets_hold_pythons_bits_across_the_counters_wrap(library):
    ends, design = Ends(library("paper")), lossyloop.design()
    encoder, decoder = lossyloop.Encoder(design), lossyloop.Decoder(design)
    random, y, following = np.random.default_rng(0), 0.0, 0.0
    for step in range(8300):
        arriving = np.flatnonzero(random.random(3) > 0.1)
        packets, _, u = ends.step(y, arriving)
        sent = encoder.encode(y)
        assert packets == [framed(ends.c.id, step, j, bits) for j, bits in enumerate(sent)]
        assert u == decoder.decode([bits if j in arriving else None for j, bits in enumerate(sent)])
        encoder.acknowledge(decoder.used, u)
        y, following = following, 4.5789 * following - 2.3156 * y + 0.165 * (u + random.normal())


def test_what_the_decoder_says_of_a_packet(library):
    """It has a latency of three steps."""
    ends = Ends(library("latency"), 8190)
    packets = [ends.encode(0.001)[1] for _ in range(5)]
    assert [ends.receive(each) for each in packets[:2]] == [OK, EARLY]
    assert [ends.decode()[0] for _ in range(4)] == [0, 0, 0, 0b010]
    assert [ends.receive(each) for each in packets[::-1]] == [OK, OK, OK, OK, LATE]
    assert ends.receive(packets[1]) == DUPLICATE
    assert [ends.receive(each) for each in (b"", packets[1][:-1], bytes(300))] == [CORRUPT] * 3
    assert Ends(library("latency"), 8190 + 8192).receive(packets[0]) == CORRUPT
    assert Ends(library("paper"), 8190).receive(packets[0]) == CORRUPT


@pytest.mark.parametrize("name", ["paper", "latency"])
def test_the_step_itself_may_wrap(library, name):
    ends = Ends(library(name), 2**32 - 5)
    assert [ends.step(0.001)[1] for _ in range(10)][3:] == [0b111] * 7


@pytest.mark.parametrize(
    ("bits", "used"), [("{}", 1), ("{}00000000", 0), ("{}1", 0), ("1" * 64, 0)]
)
def test_a_good_check_round_bad_bits_is_not_used(library, bits, used):
    ends = Ends(library("paper"))
    good = lossyloop.Encoder().encode(0.0)[0]
    assert ends.receive(framed(ends.c.id, 0, 0, bits.format(good))) == OK
    assert ends.decode()[0] == used


@pytest.mark.parametrize("y", [np.nan, np.inf, 1e300])
def test_a_reading_out_of_range_is_one_lost_sample(library, y):
    ends = Ends(library("paper"))
    assert (ends.step(y, ()), ends.status) == (([b""] * 3, 0, 0), OUT_OF_RANGE)
    fresh = Ends(library("paper"), 1)
    assert ends.step(0.3) == fresh.step(0.3)


def test_no_acknowledgement_is_a_lost_command(library):
    told, untold = Ends(library("paper")), Ends(library("paper"))
    for ends in (told, untold):
        ends.step(0.1)
        ends.encode(0.2)
    plan = (ctypes.c_double * 16)()
    told.c.ll_plan(told.decoder, plan)
    told.c.ll_acknowledge(told.encoder, NO_COMMAND, number(plan[0]))
    assert told.encode(3.0) == untold.encode(3.0)


def test_set_points_from_the_firmware(library):
    ends, design = Ends(library("pid")), lossyloop.design(scenario(DESIGNS["pid"]))
    encoder, decoder = lossyloop.Encoder(design), lossyloop.Decoder(design)
    for step in range(20):
        moved = {"reference": 0.25} if step == 5 else {}
        if moved:
            ends.c.ll_encoder_aim(ends.encoder, number(0.25))
            ends.c.ll_decoder_aim(ends.decoder, number(0.25))
        assert ends.c.ll_decoder_aim(ends.decoder, number(np.nan)) == OUT_OF_RANGE
        u = decoder.decode(encoder.encode(step / 100, **moved), **moved)
        encoder.acknowledge(decoder.used, u)
        assert ends.step(step / 100)[2] == u


def test_the_command(cli, here):
    names = "--set", 'plant.outputs=["a */ b ??/"]', "--set", "plant.y_op=2.5"
    answer = cli("export", "--out", "c", "--prefix", "plant", "--steps", 200, *names)
    assert re.search(r"flash +at most [\d,]+ bytes.*\n +RAM +\d+ bytes for the encoder", answer.out)
    assert "#define PLANT_Y_OP {2.5}" in (here / "c/plant_design.h").read_text()
    assert not any(re.search(r"\b(ll|LL)_", file.read_text()) for file in (here / "c").rglob("*.*"))
    assert "ok: the simulator's digest" in make(here / "c", "check", "CFLAGS=-Wall -Werror")

    tables = here / "c/plant_tables.c"
    tables.write_text(re.sub(r"(plant_step = [\d.]+)", r"\g<1>00001", tables.read_text()))
    assert "FAILED" in make(here / "c", "check", "CFLAGS=", fails=True)
    assert "is not empty" in cli("export", "--out", "c").err
    assert (
        cli("export", "--out", "c", "--prefix", "plant", "--force", "--json").json["steps"]
        == 10_000
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--prefix", "2fast"], "write a letter"),
        (["--prefix", "../x"], "write a letter"),
        (["--prefix", "Math"], "that name is taken"),
        (["--float"], "is for standalone packets"),
        (["--steps", 1_000_001], "write 1 to 1,000,000"),
    ],
)
def test_what_is_refused(cli, here, flags, words):
    answer = cli("export", "--out", "c", *flags)
    assert (answer.code, words in answer.err, list(here.iterdir())) == (2, True, [])


def test_a_loop_that_is_lost_is_exported_with_warnings(tmp_path):
    found = lossyloop.export_c(design_file({"channel.loss": 0.6}), tmp_path)
    assert found["steps"] < 10_000
    assert ["lost the loop" in found["warnings"][0], "not mean-square" in found["warnings"][1]] == [
        True
    ] * 2


def test_files_of_another_prefix_are_named(tmp_path):
    exported(tmp_path, "paper", 10, prefix="old")
    assert exported(tmp_path, "paper", 10, prefix="old", force=True)["warnings"] == []
    assert (
        "old_tables.c and its files" in exported(tmp_path, "paper", 10, force=True)["warnings"][0]
    )


def test_the_id_tells_apart_all_that_the_ends_must_share():
    others = (
        {"reference.steps": [["1s", 3]]},
        {"seed": 2},
        {"controller.kp": 5},
        {"loop.on_miss": "hold"},
    )
    ids = [design_id(design_file(DESIGNS["pid"], each)) for each in ({}, *others, {"steps": 7})]
    assert (len(set(ids)), ids[0]) == (5, ids[-1])
