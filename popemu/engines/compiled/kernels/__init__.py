"""The simulators as Numba kernels. Each mirrors the file of the same name in `popemu.agents`.

Start with `table.py`, which says what a kernel provides, and `direct.py`, the shortest.
"""
