"""The simulators and the schedule as Numba kernels, for the compiled engine."""
