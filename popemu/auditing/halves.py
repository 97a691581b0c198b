"""What can be said of one step alone: whether it agrees with δ, and what it asks of a partner."""

from popemu.agents.events import REACTOR, STARTER, Half, State, text_of
from popemu.agents.protocol import Protocol


def counterpart(protocol: Protocol, half: Half) -> Half | None:
    """The partner's half of the same interaction, or None if δ has no such interaction."""
    role, before, after, partner, draw = half
    pair = (partner, before) if role else (before, partner)
    outcomes = protocol.outcomes(*pair)
    if not 0 <= draw < len(outcomes) or outcomes[draw][role] != after:
        return None
    outcome = outcomes[draw]
    if role:
        return Half(STARTER, partner, outcome.starter, before, draw)
    return Half(REACTOR, partner, outcome.reactor, before, draw)


def lean_shares(protocol: Protocol, half: Half) -> tuple[int, int]:
    """How many starter's and reactor's halves this one counts as, under the lean handshake.

    Where the rule can change one agent only, that agent's half is the whole interaction.
    """
    pair = (half.partner, half.before) if half.role else (half.before, half.partner)
    outcomes = protocol.outcomes(*pair)
    moves = [any(outcome[side] != pair[side] for outcome in outcomes) for side in (0, 1)]
    if moves[0] == moves[1]:
        return 1 - half.role, int(half.role)
    return (1, 1) if moves[half.role] else (0, 0)


def fault_in(protocol: Protocol, old: State, half: Half | None, new: State) -> str | None:
    """What is wrong with a step from `old` to `new`, to follow the agent's name in a sentence."""
    if half is None:
        return None if new == old else f"went from {text_of(old)} to {text_of(new)} with no half"
    if half.before != old:
        return f"took {describe_half(half)}, but was in {text_of(old)}"
    if half.after != new:
        return f"took {describe_half(half)}, but ended in {text_of(new)}"
    if counterpart(protocol, half) is None:
        pair = (half.partner, old) if half.role else (old, half.partner)
        right = " or ".join(text_of(o[:2][half.role]) for o in protocol.outcomes(*pair))
        return f"took {describe_half(half)}, where δ gives {right}"
    return None


def describe_half(half: Half) -> str:
    """A half in words."""
    draw = f" (draw {half.draw})" if half.draw else ""
    return (
        f"the {'reactor' if half.role else 'starter'}'s half {text_of(half.before)} -> "
        f"{text_of(half.after)} with a partner in {text_of(half.partner)}{draw}"
    )
