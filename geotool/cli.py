"""The command line. Public names load on first use, so that `--help` is quick."""

import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

import geotool as gt
from data_pipeline.errors import DataWarning, GeotoolError
from data_pipeline.processes import collect_seldom
from geotool.study.head_start import head_start
from geotool.study.template import write_example

app = typer.Typer(
    help="Site ambulance and helicopter bases from roads, population and incidents.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Study = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work with.")
]
Plain = Annotated[
    bool, typer.Option("--plain", help="Print labelled lines, for another program to read.")
]
_STYLES = {"Warning": "bold yellow", "Error": "bold red"}


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"geotool {gt.__version__}")
        raise typer.Exit


Version = Annotated[
    bool,
    typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version."),
]


@app.callback()
def _options(version: Version = False) -> None:
    pass


@app.command()
def run(
    study: Study, out: Out = Path("results"), scheduler: Scheduler = None, plain: Plain = False
) -> None:
    """Run a study, and write its layers, maps and report."""
    with _messages(plain), head_start(study, out):
        on_progress = _print_progress if plain else None
        results = gt.run_study(study, out=out, client=scheduler, on_progress=on_progress)
    if plain:
        for name, result in results.items():
            _print_line("Result", f"{name}: {result.finding()}")
        _print_line("Done", str(out.absolute()))
        return
    table = Table("Plan", "Finding", "Proof", box=None, pad_edge=False, header_style="bold")
    table.columns[0].no_wrap = table.columns[2].no_wrap = True
    for name, result in results.items():
        gap = result.summary().get("gap") if result.optimised else None
        is_proven = result.summary().get("status") == "optimal"
        unproven = "not proven" * result.optimised if gap is None else f"gap {gap:.2%}"
        proof = "optimal" if is_proven and result.optimised else unproven
        table.add_row(Text(name), Text(result.finding()), proof)
    Console().print(table)
    typer.echo(f"\nOpen {out / 'report.html'} in a browser, or {out / 'study.qgs'} in QGIS.")


@app.command()
def demo(
    name: Annotated[str, typer.Argument(help="coquimbo or lombardy.")] = "coquimbo",
    out: Out = Path("results"),
    scheduler: Scheduler = None,
    plain: Plain = False,
) -> None:
    """Run a built-in example. It needs no network."""
    with _messages(plain):
        study = gt.example_folder(name) / "study.toml"
    run(study, out, scheduler, plain)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write into.")],
    example: Annotated[str, typer.Option(help="coquimbo or lombardy.")] = "coquimbo",
) -> None:
    """Write a commented study, with data, that runs as it is."""
    with _messages(plain=False):
        study = write_example(folder, example)
    out = study.parent / "results"
    typer.echo(f'Wrote {study} and its data. Next: geotool run "{study}" --out "{out}"')


@app.command()
def check(study: Study, plain: Plain = False) -> None:
    """Validate a study and its data without solving."""
    with _messages(plain):
        found = gt.check_study(study, on_progress=_print_progress if plain else None)
    lines = [("Found", f"{subject}: {finding}") for subject, finding in found.items()]
    for label, text in *lines, ("Done", f"{study.name} is ready to run."):
        if plain:
            _print_line(label, text)
        else:
            typer.echo(text)


@app.command()
def qgis_plugin(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the zip.")] = Path(),
) -> None:
    """Write the QGIS plugin, as a zip that runs this geotool."""
    from geotool.qgis_plugin.archive import write_plugin  # It loads NumPy.

    with _messages(plain=False):
        path = write_plugin(out)
    typer.echo(f"Wrote {path}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")


@contextmanager
def _messages(plain: bool) -> Iterator[None]:
    """Print warnings and errors as sentences. After an error, that one message is all."""

    def say(label: str, message: str) -> None:
        if plain:
            _print_line(label, message)
        else:
            text = Text.assemble((f"{label}: ", _STYLES[label]), message)
            Console(stderr=True, soft_wrap=True).print(text)

    def fail(message: str, code: int = 2) -> NoReturn:
        say("Error", message)
        raise typer.Exit(code) from None

    if plain and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            yield
        except GeotoolError as error:
            fail(str(error))
        except OSError as error:
            fail(f"{error}. Check the path, its permissions and the free disk space.")
        except MemoryError:
            fail("The memory ran out. Use larger cells, fewer candidates, or max_min.")
        except KeyboardInterrupt:
            fail("Stopped at Ctrl-C.", code=130)
        except Exception as error:
            fault = f"geotool failed unexpectedly ({type(error).__name__}: {error})."
            fail(f"{fault} For the traceback, call gt.run_study in Python.", code=1)
    for warning in caught:
        say("Warning", str(warning.message))


def _print_line(label: str, text: str) -> None:
    print(f"{label}: {' '.join(text.splitlines())}", flush=True)


def _print_progress(share: float, step: str) -> None:
    _print_line("Progress", f"{share:.0%} {step}")


def main() -> None:
    """Run the `geotool` command."""
    # Redirected output on Windows has a narrow code page, which lacks some letters of names.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    collect_seldom()
    try:
        app(prog_name="geotool")
    finally:
        gc.freeze()  # The process is ending, so a last collection would only delay that.
