"""The compiled engine: the simulators, the schedule and a fast copy of the audit, in Numba.

Start with `execution.py`, which decides what runs in a kernel, and then `loop.py`, the kernel
itself. Kernels add and multiply booleans where Python would branch, because a branch that the
processor cannot predict costs more than the rest of an encounter.
"""
