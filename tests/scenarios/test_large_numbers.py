"""A number that is too large is called that, with the key's own limit."""

import pytest

import popemu

COUNT = "9,223,372,036,854,775,807"


@pytest.mark.parametrize("number", [1e30, 2**63, 10**5000, float("inf"), "9" * 5000], ids=range(5))
@pytest.mark.parametrize(
    ("key", "ending"),
    [
        ("seed", "the most is 2^63 - 1"),
        ("size", "the most is 1,000,000,000,000"),
        ("stop.max_simulated", f"the most is {COUNT}"),
        ("simulator.omission_bound", "the most is 1,000"),
        ("simulator.leader", f"the most is {COUNT}"),
        ("adversary.budget", f"the most is {COUNT}"),
        ("adversary.rate", "from 0 to 1, and this is too large"),
        ("population.p", "for a number of agents"),
    ],
)
def test_a_key_says_that_its_number_is_too_large(key, ending, number):
    if key == "simulator.leader" and isinstance(number, str):
        with pytest.raises(popemu.InputError, match="is not an agent"):
            popemu.run(popemu.load("pairing-i1", {key: number}), engine="inline")
        return
    with pytest.raises(popemu.InputError, match=rf"{key} = .{{1,25}} .*too large") as caught:
        popemu.load("pairing-i1", {key: number})
    assert str(caught.value).endswith(ending)


@pytest.mark.parametrize("number", [1e30, 10**5000, float("inf"), "9" * 5000], ids=range(4))
def test_so_does_the_limit_on_encounters_which_may_pass_64_bits(number):
    with pytest.raises(popemu.InputError, match=r"max_encounters = .*too large.*the most is 10"):
        popemu.load("pairing-i1", {"stop.max_encounters": number})


@pytest.mark.parametrize("number", [-1, 1.5, float("nan"), -1e30, "many"])
def test_other_wrong_numbers_are_not_called_large(number):
    with pytest.raises(popemu.InputError, match="must be a whole number"):
        popemu.load("pairing-i1", {"seed": number})


@pytest.mark.parametrize("word", ["0>12345678901", f"{'9' * 5000}>1", "0>1@1.5"], ids=range(3))
def test_a_script_says_so_too(word):
    with pytest.raises(
        popemu.InputError, match=r"encounter 2, .{1,70} has a \w+ that is too large"
    ):
        popemu.run(popemu.load("pairing-i1", {"scheduler.script": f"1>2 {word}"}), engine="inline")
