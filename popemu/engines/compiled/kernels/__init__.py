"""The simulators and the schedule as Numba kernels. Each mirrors the module of the same name."""
