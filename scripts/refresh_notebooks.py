"""Run the notebooks, and save them with their pictures but with no trace of this machine."""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
# Python prints a warning with the path of the kernel's scratch file, and the line that caused it.
WARNING = re.compile(r"^\S+\.py:\d+: (\w+Warning: .*\n)(  .*\n)?", re.MULTILINE)


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        NotebookClient(
            notebook, record_timing=False, resources={"metadata": {"path": scratch}}
        ).execute()
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_progress_bar(output)]
            for output in cell.outputs:
                if "text" in output:
                    output.text = WARNING.sub(r"\1", output.text)
    nbformat.write(notebook, path)
    print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")


def is_progress_bar(output: nbformat.NotebookNode) -> bool:
    """A finished bar leaves an empty display behind."""
    return output.get("data") == {"text/plain": ""}


if __name__ == "__main__":
    for notebook_path in map(Path, sys.argv[1:] or sorted(NOTEBOOKS.glob("*.ipynb"))):
        refresh(notebook_path)
