from tests.lossyloop.traces.logs import table

TIMES = [1_700_000_000 * 10**9 + n * 10**8 for n in (0, 1, 2, 3, 6)]


def test_a_header_that_was_never_filled_in_leaves_the_clock(read, fates):
    text = table("%time,field.header.seq,field.header.stamp", [(t, 0, 0) for t in TIMES])
    assert (fates(text), read(text).delay) == ("....xx.", None)
    assert fates(table("%time,field.data", [(t, 0.5) for t in TIMES])) == "....xx."


def test_rows_with_arrays_differ_in_length(fates):
    rows = [(t, n, t - 5, *range(n)) for t, n in zip(TIMES, (1, 2, 3, 4, 7), strict=True)]
    assert fates(table("%time,field.header.seq,field.header.stamp,field.data0", rows)) == "....xx."


def test_times_that_a_spreadsheet_rounded_are_refused(refusal):
    assert "line 2: '1.7E+18,5' lacks a time" in refusal("%time,field.data\n1.7E+18,5\n")
