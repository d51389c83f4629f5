import pytest

from xpoldaq.processing.fields import recognise


@pytest.mark.parametrize("name", ["DBZH", "DBZHC", "reflectivity", "z", "Dbz", "Reflectivity_Horizontal"])
def test_reflectivity_goes_by_many_names(name):
    assert recognise({name: "", "other": ""}) == {name: "DBZH", "other": "other"}


def test_a_name_wins_over_a_standard_name_that_several_variables_share():
    standard = "equivalent_reflectivity_factor"
    found = recognise(dict.fromkeys(["attenuation_corrected", "total_power", "reflectivity"], standard))
    assert found == {
        "attenuation_corrected": "attenuation_corrected",
        "total_power": "DBTH",
        "reflectivity": "DBZH",
    }


def test_a_standard_name_serves_where_the_name_is_unknown():
    assert recognise({"moment7": "radar_correlation_coefficient_hv"}) == {"moment7": "RHOHV"}


def test_no_two_variables_get_one_name():
    assert recognise({"VEL": "", "VRADH": "", "vel": ""}) == {"VEL": "VEL", "VRADH": "VRADH", "vel": "vel"}
