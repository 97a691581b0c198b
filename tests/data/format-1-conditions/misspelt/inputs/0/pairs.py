def rule(a, b):
    return ((1, 2), (1, 2)) if a == b == "x" else None
