"""`python -m fracmon`, which also looks for modules in the current folder."""

from importlib import import_module

from fracmon import own_packages

own_packages.claim(*own_packages.NAMES)
import_module("fracmon.cli").main()
