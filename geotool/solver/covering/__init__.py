"""The search behind the covering models. `search.py` leads; `cover.py` states the problem."""
