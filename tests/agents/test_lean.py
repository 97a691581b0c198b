"""The lean handshake: its key, its moves, and what it counts."""

import pytest
from support import inline, scenario

import popemu


def test_pairing_1000_is_lean_and_right_at_a_smaller_size():
    described = popemu.load("pairing-1000", {"size": 24})
    result = popemu.run(described, deliver="needed")
    assert (result.verdict, result.digest) == ("ok", inline(described, deliver="all").digest)
    assert result.simulated == result.changes == 9
    assert "counter (Theorem 4), leader 0, lean" in str(result)


@pytest.mark.parametrize("name", ["direct", "token"])
def test_a_simulator_with_no_handshake_refuses_it(name):
    with pytest.raises(popemu.InputError, match=f"{name} has no lean handshake"):
        inline(scenario("IT", {"name": name, "lean": True}))
