"""Random questions against independent answers. Run it as ``python -m tests.fuzz``."""
