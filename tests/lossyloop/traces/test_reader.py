"""What all formats share: files, gzip, options and limits."""

import gzip
import os
from pathlib import Path

import pytest

from common.errors import InputError
from lossyloop.traces import limits, read_trace, source


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.txt: no such file"):
        read_trace(tmp_path / "nothing.txt")
    with pytest.raises(InputError, match="this is a folder"):
        read_trace(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="a pipe or a device"):
        read_trace(tmp_path / "pipe")


def test_an_unreadable_file_is_refused(refusal, monkeypatch):
    def deny(path):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "read_bytes", deny)
    assert "cannot be read (Permission denied)" in refusal("0\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (" \n\n", "no packets found"),
        ("# only a remark\n", "no packets found"),
        ("seq,delay_ms\n", "no packets found"),
        ("Dear reader,\nthe link was down all day.\n", "no packets found"),
        ("name,price\ntea,3\nrice,2\n", "cannot tell which of the columns 'name', 'price'"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary data"),
        (b"PK\x03\x04", "a zip archive, and no whole .xlsx"),
        (b"\x1f\x8b" + bytes(20), "gzip stream is damaged"),
    ],
)
def test_what_is_no_trace_is_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_gzip_and_the_encoding_are_reported(read):
    trace = read(gzip.compress("0\r\n1\r\n".encode("utf-16")))
    assert trace.lost.tolist() == [[False], [True]]
    assert trace.understood[:2] == ("packed with gzip", "text in UTF-16-LE")


def test_cut_gzip_is_read_up_to_the_cut(read):
    trace = read(gzip.compress(b"0\n1\n" * 100, compresslevel=0)[: 15 + 200])
    assert trace.lost.ravel().tolist() == [False, True] * 50
    assert "cut off in its gzip stream" in trace.warnings[0]


def test_size_is_limited_before_and_after_gzip(refusal, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    assert "more than the limit" in refusal("0" * 1001)
    assert "expands to more than the limit" in refusal(gzip.compress(b"0" * 1001))


@pytest.mark.parametrize("content", ["0" * 101, "0\n" * 101, "seq\n1\n101\n"])
def test_packets_are_limited(refusal, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_PACKETS", 100)
    assert "limit of 100 packets" in refusal(content)


@pytest.mark.parametrize("name", ["format", "holds", "unit", "decimal"])
def test_an_unknown_choice_names_the_flag_and_the_key(read, name):
    with pytest.raises(InputError, match=rf"--{name} \(channel.{name}\) is 'odd'; choose from"):
        read("0\n1\n", **{name: "odd"})


def test_an_option_without_effect_is_reported(read):
    assert "--stream (channel.stream) has no effect" in read("0\n1\n", stream="2").warnings[0]


@pytest.mark.parametrize(
    ("format", "cause"), [("rtp", "not a pcap"), ("ping", "no replies"), ("table", "--holds")]
)
def test_the_format_option_overrides_detection(refusal, format, cause):
    assert cause in refusal("0\n1\n", format=format)
