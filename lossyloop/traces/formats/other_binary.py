"""Names the binary files that are not read, by their first bytes."""

from common.errors import InputError

_UNPACK, _EXPORT = "unpack it, or save it as CSV", "export a row for each packet as CSV"
_NOT_READ = {
    b"PK\x03\x04": f"a zip archive, and no whole .xlsx or .npz; {_UNPACK}",
    b"\xd0\xcf\x11\xe0": f"an .xls workbook, or one with a password; {_UNPACK}",
    b"BZh9": f"packed with bzip2; {_UNPACK}",
    b"\xfd7zXZ": f"packed with xz; {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"packed with zstd; {_UNPACK}",
    b"\x04\x22\x4d\x18": f"packed with LZ4; {_UNPACK}",
    b"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    b"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    b"ULog\x01": "a ULog, which PX4 writes on board; give the ground station's .tlog",
    b"\xa3\x95\x80": "ArduPilot's DataFlash log from on board; give the ground station's .tlog",
    b"\x89HDF": f"in HDF5; {_EXPORT}",
    b"SQLite format 3": f"an SQLite database, and no ROS 2 bag; {_EXPORT}",
    b"ARROW1\0": f"in Arrow's Feather format; {_EXPORT} or Parquet",
    b"\x80\x04\x95": f"a Python pickle; {_EXPORT}",
    b"\x80\x05\x95": f"a Python pickle; {_EXPORT}",
    b"MDF     ": f"an ASAM MDF measurement; {_EXPORT}",
    b"LOGG\x90": f"a Vector BLF log; {_EXPORT}",
    b"TDSm": f"a LabVIEW TDMS file; {_EXPORT}",
    b"%PDF-": "a PDF document; give the recording itself",
    b"\x89PNG": "a PNG image; give the recording itself",
    b"\xff\xd8\xff": "a JPEG image; give the recording itself",
}


def check_not_binary(data: bytes) -> None:
    for magic, kind in _NOT_READ.items():
        if data.startswith(magic):
            raise InputError(f"the file is {kind}")
