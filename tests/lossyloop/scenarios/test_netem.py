import pytest
from hypothesis import given
from hypothesis import strategies as st

import lossyloop
from lossyloop.designer.notes import run_notes
from lossyloop.scenarios.netem import read_netem
from lossyloop.scenarios.scenario import specs_of
from tests.helpers import designed
from tests.lossyloop.made_up import blueprint


def channel(**keys):
    return specs_of(lossyloop.load_scenario({"channel": keys})).channel


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("loss 1%", {"loss": 0.01}),
        ("loss random 2 0%", {"loss": 0.02}),
        ("loss 100%", {"loss": "100%"}),
        ("drop .5%", {"loss": 0.005}),
        ("loss gemodel 1% 10%", {"gemodel": "1% 10%"}),
        ("(netem: loss gemodel 1e-05% 10%)", {"gemodel": [1e-5 / 100, 0.1]}),
        ("loss state 1% 2% 3% 4% 5%", {"state": "1% 2% 3% 4% 5%"}),
        ("delay 2000us", {"delay": "2ms"}),
        ("limit 1000 lat 300ms", {"delay": "300ms"}),
        ("l 5 d 1ms 1ms dist normal lo 2% ecn", {"delay": "1ms", "jitter": "1ms", "loss": 0.02}),
        (
            "qdisc noqueue 0: dev lo root refcnt 2\n Sent 0 bytes 0 pkt (dropped 0, overlimits 0)\n"
            "qdisc netem 8001: dev eth0 root refcnt 2 limit 1000 delay 20ms loss 1%\n"
            " Sent 980 bytes 10 pkt (dropped 1, overlimits 0 requeues 0)\n"
            " backlog 0b 0p requeues 0\n"
            "qdisc fq_codel 0: dev eth1 root refcnt 2 limit 10240p flows 1024 ecn drop_batch 64",
            {"delay": "20ms", "loss": 0.01},
        ),
        ("latency 1s", {"delay": "1s"}),
        ("delay 20ms 5ms 0%", {"delay": "20ms", "jitter": "5ms", "distribution": "uniform"}),
        (
            "sudo tc qdisc add dev loss0 root handle 1: netem \\\n"
            " delay 20ms 500us distribution pareto",
            {"delay": "20ms", "jitter": "0.5ms", "distribution": "pareto"},
        ),
        (
            "qdisc netem 8001: dev eth0 root refcnt 2 limit 1000 delay 20ms loss gemodel p 1% "
            "r 10% 1-h 70% 1-k 0.1% corrupt 3% seed 17",
            {"delay": "20ms", "gemodel": "1% 10% 70% 0.1%", "corrupt": 0.03},
        ),
    ],
)
def test_a_line_is_the_same_as_its_keys(line, keys):
    assert channel(netem=line) == channel(**keys)


def test_a_time_without_a_unit_is_in_microseconds_and_says_so():
    bare = channel(netem="delay 2000")
    assert (bare.delay, "in microseconds" in bare.remarks[0]) == (0.002, True)
    assert not channel(netem="delay 2ms 0").remarks


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"gemodel": "loss gemodel 1% 10%"}, "loss gemodel 1% 10%"),
        ({"loss": "netem loss 3%"}, "loss 3%"),
        (
            {"delay": "20ms 5ms distribution pareto", "loss": 0.1},
            "delay 20ms 5ms distribution pareto loss 10%",
        ),
        ({"delay": "20 ms"}, "delay 20ms"),
    ],
)
def test_a_line_may_be_pasted_under_another_key(keys, line):
    assert channel(**keys) == channel(netem=line)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("loss 1% 25%", "correlation of 25% changes the mean loss"),
        ("loss", "takes a percentage"),
        ("loss 1% 0% 0%", "takes a percentage"),
        ("loss 100.1%", "100.1% stands where a percentage belongs"),
        ("delay", "takes a time"),
        ("delay 1ms 1ms 0% 1", "takes a time"),
        ("delay 20min", "20min stands where a time belongs"),
        ("delay 20ms distribution pareto", "needs a delay, a jitter and one name"),
        ("delay 2ms 1ms distribution", "needs a delay, a jitter and one name"),
        ("delay 2ms 1ms distribution experimental", 'write one of "normal"'),
        ("loss 1% loss 2%", "loss twice"),
        ("slot 1ms 2ms", "slot is not emulated"),
        ("tc qdisc add dev eth0 root netem", "it is empty"),
        ("limit 1000 dealy 300ms", 'tc does not take "limit 1000 dealy 300ms"'),
        ("rate 1mbit los5 1%", "tc does not take"),
        ("duplicate 1% 300ms", "tc does not take"),
        ("delay 1ms lat 2ms", "delay twice"),
        ("qdisc netem 1: root delay 1ms\nqdisc netem 2: root delay 2ms", "2 netem queues"),
        ("lots 1%", "lots is not a netem option"),
    ],
)
def test_what_is_refused(line, words):
    with pytest.raises(lossyloop.InputError, match=words):
        channel(netem=line)


def test_a_line_stands_alone_in_a_file_and_pushes_the_others_out_as_a_flag(cli):
    with pytest.raises(lossyloop.InputError, match=r"channel\.netem gives channel\.delay too"):
        channel(netem="delay 1ms", delay="2ms")
    slow = lossyloop.load_scenario(None, {"channel.delay": "1s", "channel.jitter": "1s"})
    assert slow.replace({"channel.netem": "loss 5%"}).to_dict()["channel"] == {"netem": "loss 5%"}
    assert cli("design", "--netem=loss 5%", "--json").json["loss"] == 0.05


def test_what_is_left_out_is_told():
    netem = "delay 1ms 1ms 25% duplicate 1% rate 1mbit"
    notes = run_notes(blueprint({"channel.netem": netem, "channel.deadline": "2ms"}))
    assert [note.split()[6:8] for note in notes] == [
        ["duplicates,", "which"],
        ["the", "time"],
        ["the", "correlation"],
    ]


def test_tc_does_not_show_the_distribution():
    shown = "qdisc netem 8001: root refcnt 2 limit 1000 delay 20ms  5ms"
    assert "does not print a delay's distribution" in channel(netem=shown).remarks[0]
    assert not channel(netem=shown + " distribution pareto").remarks


def test_the_line_that_trace_prints_gives_its_model(cli, here):
    (here / "t").write_text("0\n" * 97 + "1\n" * 3)
    line = cli("trace", "t").out.partition("burst = 3 ")[2].splitlines()[0]
    found = designed({"channel.netem": line}).to_dict()
    assert (found["loss"], found["mean_burst"]) == pytest.approx((0.03, 3), rel=1e-3)


WORDS = "loss delay gemodel state random distribution pareto corrupt netem 1% 200% 5ms 7 p ( -1"


@given(st.lists(st.sampled_from(WORDS.split()), max_size=7))
def test_any_words_are_read_or_refused(words):
    try:
        spec = channel(netem=" ".join(words))
    except lossyloop.InputError as error:
        message = str(error)
    else:
        message = "channel."
        assert 0 <= (spec.loss or 0) <= 1
        assert spec.delay in (0, 0.005, 7e-6)
    assert message.startswith("channel.")


def test_netem_tells_of_a_jitter_without_a_unit_too():
    assert "in microseconds" in read_netem("delay 20ms 5")["remarks"][0]
