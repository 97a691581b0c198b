def rule(a, b):
    return {((a[0] + 1, a[1]), (b[0], b[1] + 1)): 0.5} if a[0] < 2 else None
