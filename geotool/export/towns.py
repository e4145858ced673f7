"""Moved."""

from data_pipeline.read.towns import read_towns as read_towns
