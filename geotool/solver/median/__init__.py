"""The searches behind the p-median and p-center models."""
