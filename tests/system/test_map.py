from support import ROOT

import popemu


def test_the_docs_table_is_what_the_searches_and_attacks_give():
    derived = popemu.derive_map()
    assert (derived.verdict, len(derived.entries)) == ("ok", 40)
    assert str(derived) in (ROOT / "docs" / "models.md").read_text()
