"""Records from before a key existed."""

from hpclat.plan.records import differences


def test_a_record_without_the_key_is_one_of_the_leapfrog():
    assert not differences({"evolution": {}}, {"evolution": {"integrator": "leapfrog"}})
    assert differences({"evolution": {}}, {"evolution": {"integrator": "fourth_order"}})


def test_a_kick_without_the_key_has_its_probe_charge():
    old, new = ({"fluctuations": {"kind": "kick", **keys}} for keys in ({}, {"probe_charge": True}))
    assert not differences(old, new)
