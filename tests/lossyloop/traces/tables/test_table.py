import numpy as np
import pytest
from numpy.testing import assert_array_equal

from common.errors import InputError
from tests.lossyloop.traces.logs import table

DELAYS = np.float32([[0.0125], [np.nan], [1.25]])


@pytest.mark.parametrize(
    "text",
    [
        "seq,delay_ms\n1,12.5\n2,\n3,1250\n",
        "seq,delay_ms\n1,12.5\n3,1250\n",
        "SEQ;DELAY (MS)\n1;12,5\n2;-1\n3;1.250,0\n",
        "seq\trttUs\n1\t12500\n2\tNaN\n3\t1.25e6\n",
        "seq  delay [s]\n1 0,0125\n2 timeout\n3 1,25\n",
        '"seq", "delay_ms",\n"1", "12.5",\n"2", "",\n"3", "1,250.0",\n,,\n',
        "Delay log\nRows,3\n\nseq,delay_ms\n1,12.5\n\n# gone\n2,\n3,1250\n",
        "sep=;\nseq;delay\n;ms\n1;12.5\n2;\n3;1250\n",
        "# seq delay_ms\n1 12.5\n2 -1\n3 1250\n",
        "seq latency\n1 12.5 ms\n2 lost\n3 1.25s\n",
        "delay_ms\n12,5\n-1\n1250\n",
        'delay_ms\n12.5\n""\n1250\n\n',
        "delay_ms\n12.5\n#N/A\n1250\n",
        "seq;delay (µs)\n1;12\u00a0500\n2;\u22121\n3;1\u00a0250\u00a0000\n",
        "t,lost,delay_ms\n0,0,12.5\n1,1,0\n2,0,1250\n",
        'note,delay_ms\n"two\nlines",12.5\n"a, b",\nc,1250\n',
        "send_time_s,recv_time_s\n1700000000.1,1700000000.1125\n1700000001,\n5,6.25\n",
        "tx_ns,rx_ns\n1700000000000000001,1700000000012500001\n9,0\n0,1250000000\n",
        "sent,received\n2024-03-01T10:00:00Z,2024-03-01T11:00:00.0125+01:00\n"
        "2024-03-01 10:00:01,\n2024-03-01 23:59:59,2024-03-02 00:00:00.25\n",
    ],
)
def test_spellings_of_the_same_delays(read, text):
    trace = read(text)
    assert trace.format == "table"
    assert_array_equal(trace.delay, DELAYS, strict=True)
    assert_array_equal(trace.lost, np.isnan(DELAYS), strict=True)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("12.5\n-1\n1250\n", {"unit": "ms"}),
        ("timeout,12.5\nb,\nc,1250\n", {"column": "2", "unit": "ms"}),
        ("1 12.5\n3 1250\n", {"column": "1,2", "holds": "sequence,delay", "unit": "ms"}),
        ("a,b\n100,112.5\n200,\n0,1250\n", {"column": "a,b", "holds": "times", "unit": "ms"}),
        ("seq,rtt_ms,owd_ms\n1,25,12.5\n3,2500,1250\n", {"column": "owd_ms"}),
        ("delay_ms\n12.5\n9999.0\n1250\n", {"lost": "9999"}),
        ("delay_ms\n12.5\n\n1250\n", {"lost": "empty"}),
        ("delay_ms\n12.5\n\n-1\n1250\n", {"lost": "-1"}),
        ("seq;delay_us\n1;12,500\n3;1,250,000\n", {}),
        ("seq;delay_ms\n1;12,500\n3;1250\n", {"decimal": ","}),
        ("12,5\n-1\n1250,0\n", {"decimal": ",", "unit": "ms"}),
    ],
)
def test_options_settle_what_the_file_leaves_open(read, text, options):
    assert_array_equal(read(text, **options).delay, DELAYS)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,is_lost\n5,0\n6,1\n7,0\n", {}),
        ("time,Packet Received\n5,yes\n6,no\n7,yes\n", {}),
        ("host,what\na,OK\nb,Lost\nc,OK\n", {}),
        ("time,path_loss_db,rx_bytes,dropped\n5,71,64,0\n6,93,0,1\n7,70,64,0\n", {}),
        ("time,status\n5,1\n6,0\n7,1\n", {"lost": "0"}),
        ("time,code\n5,200\n6,408\n7,204\n", {"column": "code", "lost": "408"}),
        ("5,1\n6,0\n7,1\n", {"column": "2", "holds": "received"}),
    ],
)
def test_flags(read, fates, text, options):
    assert fates(text, **options) == ".x."
    assert read(text, **options).delay is None


def test_a_short_row_under_spaced_names_is_named(read):
    with pytest.raises(InputError, match="line 3: 1 cells where the table has 2 columns"):
        read("seq delay_ms\n1 12.5\n2\n3 1250\n")


def test_numbered_columns_are_paths(fates):
    assert fates("seq,lost1,lost2\n1,0,1\n2,0,0\n4,1,0\n") == "..xx x.x."
    assert fates("delay1_ms,delay2_ms\n,\n5,\n,\n6,7\n") == "x.x. xxx."


def test_first_rows_without_a_number_are_packets_and_no_header(fates):
    assert fates("host,site,delay_ms\na,b,\nc,d,\ne,f,5\n") == "xx."


def test_a_delay_at_the_deadline_is_not_over_it(read):
    delay = read("sent_s,recv_s\n1700000000.1,1700000000.2\n", gaps="pauses").delay
    assert delay[0, 0] == np.float32(0.1)


def test_columns_units_and_marks_are_reported(read):
    understood = read("seq;delay_ms;rssi\n7;2,5;-70\n").understood
    assert {
        "3 columns between semicolons",
        "delays from column 'delay_ms'",
        "column 'delay_ms' is in ms",
        "column 'delay_ms' has decimal commas",
        "columns not used: 'rssi'",
    } <= set(understood)


@pytest.mark.parametrize(
    ("text", "options", "expected", "warning"),
    [
        ("seq,delay_ms,rssi\n5,5,-70\n6,6,-70\n7,", {}, "..", "cut off in line 4"),
        ("seq,delay_ms\n5,5\n6,6", {}, "..", "line 3 has no line end"),
        ("sent_s,recv_s\n5,4\n6,7\n", {}, "x.", "check the two clocks"),
        ("lost,delay_ms\n0,\n0,7\n", {}, "x.", "flagged as received but with no delay"),
        ("delay_ms rssi\n5 -70 1 2\n", {"gaps": "pauses"}, ".", "2 names for 4 columns"),
        ("delay_ms\n5\n", {"unit": "s", "gaps": "pauses"}, ".", "against its name"),
        ("seq,took\n5,5\n6,\n", {}, "..", "only sequence numbers were read"),
        ("t,status\n5,up\n6,ok\n", {"lost": "down"}, "..", "no flag has the value"),
    ],
)
def test_doubts_are_warnings(read, fates, text, options, expected, warning):
    assert fates(text, **options) == expected
    assert warning in read(text, **options).warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("seq,delay\n1,5\n", {}, "line 2, column 'delay': '5' has no unit; give it with --unit"),
        ("seq,delay_ms\n1,5\n2,#REF!\n", {}, "line 3, column 'delay_ms': '#ref!' is not a number"),
        ("seq;delay_ms\n1;1,250\n", {}, "--decimal (channel.decimal)"),
        ("seq;delay_ms\n1;1.5\n2;2,5\n", {}, "'2,5' is not a number"),
        ("seq,delay_ms\n1,12,5\n2,13,5\n", {}, "line 2: 3 cells where the table has 2"),
        ("seq,delay_ms\n1,5\n2\n3,5\n", {}, "line 3: 1 cells"),
        ("seq delay_ms\n1 7 5\n2 8 5\n", {}, "2 names for 3 columns"),
        ("delay_ms\n5\n\n6\n", {}, "line 3 is blank, which may be a lost packet"),
        ("delay_ms\n4294967295\n", {}, "over the limit of 3600 s"),
        ("rtt_ms,owd_ms\n5,2\n", {}, "all hold delays; name one"),
        ("time,status\n5,1\n6,0\n", {}, "--lost (channel.lost)"),
        ("delay_ms\n#DIV/0!\n5\n", {}, "line 2, column 'delay_ms'"),
        ("host,delay_ms\na,5\nb,6\nTotal,11\n", {}, "line 4: a row of totals"),
        ("12\n13\n", {}, "--holds (channel.holds)"),
        ("seq,delay_ms\n1,5\n", {"column": "rtt"}, "one of 'seq', 'delay_ms' or a number"),
        ("sent_s,b\n5,6\n", {"column": "sent_s"}, "a send column and then a receive"),
        ('delay_ms,note\n5,"open\n6,b\n', {}, "close the quotes"),
        pytest.param("rtt_ms," * 65 + "\n" + "5," * 65, {}, "limit of 64 columns", id="wide"),
        pytest.param("seq\n2\n" + "9" * 70_000 + "\n", {}, "limit of 65,536", id="long row"),
    ],
)
def test_refusals(refusal, text, options, cause):
    assert cause in refusal(text, **options)


def test_a_last_number_that_lost_a_digit_is_dropped(fates):
    assert (fates("seq\n98\n100\n10"), fates("seq\n98\n100\n102")) == (".x.", ".x.x.")


def test_a_flag_that_marks_the_row_after_a_gap_is_not_counted_again(fates):
    assert fates(table("seq,lost", [(2, 0), (4, 1), (5, 0)])) == ".x.."
    assert fates(table("seq,lost", [(2, 0), (4, 0), (5, 1)])) == ".x.x"
