"""The public verbs, which `popemu` exports. Only this layer knows about `report=`.

Each checks its arguments and calls a layer below. Start with `running.py`.
"""
