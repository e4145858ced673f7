"""The built-in examples. Each folder holds a study, its data and the credits."""

from pathlib import Path

from data_pipeline.errors import check_choice

EXAMPLES = ("coquimbo", "lombardy")


def example_folder(name: str = "coquimbo") -> Path:
    """Give the folder of a built-in example: "coquimbo" or "lombardy". Treat it as read-only."""
    check_choice("example", name, EXAMPLES)
    return Path(__file__).parent / name
