"""Ours beside the peers. Run them with `make bench`, on an idle machine."""
