"""Benchmarks of ecglens against other libraries. Run them with `make bench`, on an idle machine."""
