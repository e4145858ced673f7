"""What OpenStreetMap's tags say about where a helicopter may land, and what is in its way."""

from typing import Any

DECLARED = {
    "aeroway": {"helipad", "heliport", "aerodrome"},
    "emergency": {"landing_site"},
}
OPEN_GROUND = {
    "leisure": {"pitch", "stadium", "park", "common", "golf_course", "recreation_ground"},
    "landuse": {"grass", "meadow", "farmland", "recreation_ground", "village_green", "greenfield"},
    "natural": {"grassland", "fell", "beach"},
}

# Metres to keep between an obstacle and the clear area, the most dangerous first.
# Wires sag and swing, and a point stands for a whole mast or crown. All are assumptions.
MARGIN_M = {
    "wires": 50,
    "aerialway": 50,
    "mast": 30,
    "building": 0,
    "forest": 0,
    "trees": 5,
    "water": 0,
    "stream": 2,
    "scrub": 0,
    "cliff": 2,
    "fence": 0.5,
    "railway": 5,
    "obstacle": 0,
}
LINEAR = {"wires", "aerialway", "trees", "stream", "cliff", "fence", "railway"}

_OBSTACLES = {
    "power": {"line": "wires", "minor_line": "wires", "substation": "building"}
    | dict.fromkeys(("tower", "pole", "portal"), "mast"),
    "man_made": dict.fromkeys(
        ("mast", "tower", "communications_tower", "antenna", "chimney", "crane", "water_tower",
         "utility_pole", "flagpole"), "mast")
    | {"storage_tank": "building", "silo": "building", "snow_fence": "fence"},
    "landuse": {"forest": "forest", "orchard": "forest", "vineyard": "scrub",
                "reservoir": "water", "basin": "water"},
    "natural": {"wood": "forest", "tree": "trees", "tree_row": "trees", "scrub": "scrub",
                "water": "water", "wetland": "water", "cliff": "cliff"},
    "leisure": {"swimming_pool": "water"},
    "waterway": {"river": "stream", "stream": "stream", "canal": "stream", "riverbank": "water"},
    "barrier": dict.fromkeys(("fence", "wall", "hedge", "retaining_wall"), "fence"),
    "railway": dict.fromkeys(("rail", "light_rail", "tram", "narrow_gauge"), "railway"),
}  # fmt: skip

KEYS = {*DECLARED, *OPEN_GROUND, *_OBSTACLES, "building", "aerialway"}
DECLARED_KINDS = {kind for kinds in DECLARED.values() for kind in kinds}
OPEN_KINDS = {kind for kinds in OPEN_GROUND.values() for kind in kinds}


def site_kind(tags: Any) -> str | None:
    """Name the kind of landing site that these tags describe, if any."""
    for key, kinds in (*DECLARED.items(), *OPEN_GROUND.items()):
        if (kind := tags.get(key)) in kinds:
            return str(kind)
    return None


def obstacle_kind(tags: Any) -> str | None:
    """Name the kind of obstacle that these tags describe, if any."""
    if tags.get("location") in ("underground", "underwater") or tags.get("tunnel", "no") != "no":
        return None
    if tags.get("building", "no") != "no":
        return "mast" if _OBSTACLES["man_made"].get(tags.get("man_made")) == "mast" else "building"
    for key, kinds in _OBSTACLES.items():
        if (value := tags.get(key)) in kinds:
            return kinds[value]
    if tags.get("aerialway", "no") not in ("no", "magic_carpet", "station"):
        return "aerialway"
    if tags.get("power") == "cable" and tags.get("location") in ("overhead", "overground"):
        return "wires"
    if tags.get("power") == "generator" and tags.get("generator:source") == "wind":
        return "mast"
    return None


def ruled_out(tags: Any) -> str | None:
    """Give the reason, if the tags alone rule a site out."""
    if "yes" in (tags.get("disused"), tags.get("abandoned")):
        return "disused"
    if site_kind(tags) in DECLARED_KINDS:
        return None
    under_a_roof = any(tags.get(key, "no") != "no" for key in ("covered", "indoor", "building"))
    if under_a_roof or tags.get("location") in ("indoor", "underground"):
        return "covered"
    return obstacle_kind(tags)
