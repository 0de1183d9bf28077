"""Copper Mountain analysers, through their PC application. Its commands follow the ENA's."""

from instruments.ena import Ena


class CopperMountain(Ena):
    name = "copper-mountain"
    title = "Copper Mountain"
    identity = r"(CMT|Copper Mountain[^,]*|Planar),"
    most_traces = 8
    data_query = "TRAC{trace}:DATA:SDAT?"
    impedance_query = "SENS:CORR:PORT{port}:IMP:INP:MAGN?"
    has_error_queue = None

    def choose_format(self) -> None:
        """The socket server sends text only."""
        if not self.link.is_socket and self.optional("FORM:DATA?"):
            super().choose_format()

    def sweep_time(self) -> float:
        return 0.0  # not reported: the estimate from points and IF bandwidth stands
