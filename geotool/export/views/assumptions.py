"""The words for what an earthquake scenario takes for granted."""

from collections.abc import Mapping
from typing import Any

from geotool.results.words import amount, counted, joined, percent

_IN_WORDS = {"HWB5": "weak (HWB5)", "HWB28": "strong (HWB28)"}


def assumed_note(figures: Mapping[str, Any], *, speeds: bool = True) -> str:
    """Give the few words that a map needs, to be read by itself."""
    name, factor = figures.get("assumed_class"), figures.get("speed_factor")
    bridges = counted(figures.get("assumed_bridges", 0), "bridge")
    felt = [f"{figures[key]:.2g}" for key in ("least_sa10_g", "most_sa10_g") if key in figures]
    return joined(
        f"Shaking {' to '.join(dict.fromkeys(felt))} g" if felt else "",
        f"{bridges} assumed {_IN_WORDS.get(name, name)}" if name else "",
        f"Roads at {percent(factor)} speed" if factor and speeds else "",
    )


def assumed_caveats(figures: Mapping[str, Any], label: str) -> list[str]:
    """Say that the bridges' class is a guess, and what the opposite guess would give."""
    if (name := figures.get("assumed_class")) is None:
        return []
    sentences = [
        f"No inventory gives the strength of {counted(figures['assumed_bridges'], 'bridge')}, so "
        f"each is assumed to be {_IN_WORDS.get(name, name)}."
    ]
    if other := figures.get("other_class"):
        weight = float(f"{figures['other_class_cut_off_weight']:.1g}")
        count = f"roughly {amount(weight)}" if weight else "no"
        sentences.append(
            f"Were those bridges {_IN_WORDS[other]}, {count} {label} would be cut off on average."
        )
    return sentences
