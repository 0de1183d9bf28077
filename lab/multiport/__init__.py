"""Multi-port antennas: design files, far fields, evaluation and optimisation."""
