"""The functions of the Python library that wire several parts together. `fracmon` exports them."""
