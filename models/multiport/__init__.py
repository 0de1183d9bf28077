"""A network on the ports of an antenna: its solution, figures and optimisation."""
