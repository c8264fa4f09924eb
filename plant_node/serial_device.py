"""A device on a serial line, spoken to in lines of ASCII.

"y?\\n"       asks for the output; the device answers with one number and a line end
"u=-0.25\\n"  sets the input; the device does not answer
"""

from common.errors import missing_extra

try:
    import serial
except ImportError:
    raise missing_extra("serial") from None


class SerialDevice:
    def __init__(self, port: str, baud: str = "115200", timeout: str = "0.5") -> None:
        seconds = float(timeout)
        self._line = serial.Serial(port, int(baud), timeout=seconds, write_timeout=seconds)

    def read(self) -> float:
        self._line.reset_input_buffer()
        self._line.write(b"y?\n")
        answer = self._line.read_until(b"\n", 256)
        if not answer.endswith(b"\n"):
            raise TimeoutError(f"no whole line from {self._line.port} in {self._line.timeout} s")
        return float(answer)

    def apply(self, u: float) -> None:
        self._line.write(f"u={u!r}\n".encode())

    def close(self) -> None:
        self._line.flush()
        self._line.close()
