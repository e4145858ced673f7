"""Decoding text files."""

from data_pipeline.read.files import FilePath, existing_file, read_bytes


def read_text(path: FilePath, *, encoding: str | None = None) -> str:
    """Read a text file however it was saved."""
    return read_bytes(existing_file(path)).decode(encoding or "utf-8-sig")
