import re
import unicodedata

import pytest

import geotool as gt


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "Put `version = 1`"),
        ("version = 1", "version = 2", "upgrade geotool"),
        ("[grid]", "[gird]", "Did you mean 'grid'"),
        ("size_m", "size", "[grid] has the unknown key 'size'. Did you mean 'size_m'"),
        ("size_m = 1000", "size_m = -5", "grid.size_m is -5"),
        ("size_m = 1000", "size_m = 0.1", "size_m"),
        ("size_m = 1000", "size_m = 1,5", "not valid TOML"),
        ("region =", "regoin =", "Did you mean 'region'"),
        ('"region.gpkg"', '"regoin.gpkg"', "[data] region:"),
        ('"region.gpkg"', "5", "Give a path in quotes"),
        ('column = "people"', "colum = 'people'", "Did you mean 'column'"),
        ("speed_factor", "speedfactor", "[scenarios.quake] has the unknown key 'speedfactor'"),
        ("speed_factor = 0.5", "speed_factor = -1", "[scenarios.quake]"),
        ("max_cover", "maxcover", "Did you mean 'max_cover'"),
        (
            "within_min",
            "within",
            "[plans.one] has the unknown key 'within'. Did you mean 'within_min'",
        ),
        ("within_min = 2.5", "", "needs the key 'within_min'"),
        ("p = 1", "", "needs the key 'p', or 'budget'"),
        ("p = 1", "p = 1\ntrade_off = { p = 2 }", "one option with a list"),
        ("p = 1", 'p = "three"', "p must be a whole number"),
        ("p = 1", 'p = 1\nscenario = "quak"', "Did you mean 'quake'"),
        ("p = 1", 'p = 1\nvehicle = "H154"', "Did you mean 'H1"),
        ("p = 1", 'p = 1\ndemand = "incidents"', 'Add incidents = "..." under [data]'),
        ("p = 1", 'p = 1\ncandidates = "cell"', "Did you mean 'cells'"),
        ("p = 1", 'p = 1\ncandidates = "landing_sites"', "needs landing_sites"),
        ("p = 1", 'p = 1\ncompare_with = "one"', "does not stand above it"),
        ("[plans.one]", '[plans."../x"]', "cannot be a folder's name"),
        ("[plans.one]", "[plans]", "Put [plans.NAME] above"),
        ("[grid]", "[vehicles.ambulance]\nturnout = 1\n[grid]", "Did you mean 'turnout_min'"),
        ("[grid]", '[vehicles.own]\ntype = "helicopter"\n[grid]', "needs cruise_kmh"),
        ("[grid]", '[vehicles.walking]\npaths = "no"\n[grid]', "paths must be true or false"),
        ("p = 1", 'p = 1\nmax_min = "ten"', "max_min must be a number"),
        ("[grid]", 'towns = "homes.gpkg"\n[grid]', "[data] towns: has no names"),
        ("[grid]", 'hospitals = { path = "homes.gpkg", encoding = "x" }\n[grid]', "encoding='x'"),
        (
            'model = "max_cover"\np = 1\nwithin_min = 2.5',
            'model = "schedule_processing"\nrule = 1',
            "rule must be a list",
        ),
    ],
)
def test_a_mistake_is_named_with_its_mend(valley, old, new, message):
    with pytest.raises(gt.InputError, match=re.escape(message)):
        gt.check_study(valley.edit(old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_from_notepad_with_a_windows_path_is_read(valley, encoding):
    (valley.folder / "données").mkdir()
    (valley.folder / "region.gpkg").rename(valley.folder / "données" / "région.gpkg")
    text = valley.edit("region.gpkg", r"données\région.gpkg").read_text(encoding="utf-8")
    valley.study.write_text(text, encoding=encoding, newline="\r\n")
    assert gt.check_study(valley.study)["Population"] == "650 people in 4 cells"


def test_a_pasted_study_finds_a_path_with_an_apostrophe_and_accents_from_a_mac(valley):
    folder = valley.folder / unicodedata.normalize("NFD", "l'été")
    folder.mkdir()
    (valley.folder / "region.gpkg").rename(folder / "region.gpkg")
    valley.edit('= "region.gpkg"', '=\N{NO-BREAK SPACE}"l\'été\\region.gpkg"  # it\'s "new"')
    assert gt.check_study(valley.study)["Population"] == "650 people in 4 cells"


def test_a_vehicle_that_no_plan_uses_is_named(valley):
    with pytest.warns(gt.DataWarning, match=r"No plan uses \[vehicles.Ambulance\]"):
        gt.check_study(valley.edit(add="[vehicles.Ambulance]\nturnout_min = 5"))


def test_a_region_of_points_is_their_hull(valley):
    found = gt.check_study(valley.edit("region.gpkg", "homes.gpkg"))
    assert found["Population"] == "650 people in 4 cells"
    assert found["Plan one"].startswith("max_cover: 10 candidate sites")


def test_a_layer_in_the_wrong_place_is_refused(valley):
    valley.write_points("stations.gpkg", [-400])
    with pytest.raises(gt.InputError, match=r"\[plans.one\] existing:"):
        gt.check_study(valley.edit(add='existing = "stations.gpkg"'))


def test_a_study_with_only_incidents_is_told_how_to_plan_for_them(valley):
    valley.edit(
        'population = { path = "homes.gpkg", column = "people" }', 'incidents = "homes.gpkg"'
    )
    with pytest.raises(gt.InputError, match='`demand = "incidents"` to this plan'):
        gt.check_study(valley.study)


def test_new_sites_are_not_named_like_numbered_stations(valley, solve):
    valley.write_points("stations.gpkg", [9.5], id=[2])
    valley.edit("p = 1", 'p = 2\nexisting = "stations.gpkg"')
    assert solve()["one"].bases.loc["cell-2", "name"] == "New site 2"


def test_existing_sites_at_one_place_are_reported(valley):
    valley.write_points("stations.gpkg", [9.5, 0.5, 9.5], id=["fire", "west", "police"])
    with pytest.warns(gt.DataWarning, match="place of an earlier one: '?police"):
        gt.check_study(valley.edit("p = 1", 'p = 3\nexisting = "stations.gpkg"'))
