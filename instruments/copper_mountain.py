"""Copper Mountain analysers, through their PC application. Its commands follow the ENA's."""

from instruments.ena import Ena
from instruments.values import Settings
from models.arrays import ComplexArray, FloatArray


class CopperMountain(Ena):
    name = "copper-mountain"
    title = "Copper Mountain"
    identity = r"(CMT|Copper Mountain[^,]*|Planar),"
    most_traces = 8
    impedance_query = "SENS:CORR:PORT{port}:IMP:INP:MAGN?"
    has_error_queue = None

    def choose_format(self) -> None:
        """The socket server sends text only."""
        if not self.link.is_socket and self.optional("FORM:DATA?"):
            super().choose_format()

    def sweep_time(self) -> float:
        return 0.0  # not reported: the estimate from points and IF bandwidth stands

    def trace(self, parameter: str, settings: Settings) -> tuple[FloatArray, ComplexArray]:
        data = f"{self.calculate}:TRAC{self.numbers[parameter]}:DATA:SDAT?"
        return self.arrays(f"{self.sense}:FREQ:DATA?", data, settings.points)
