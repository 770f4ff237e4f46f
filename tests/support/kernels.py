"""Runs code with or without the compiled kernels."""

from unittest.mock import patch

from engine import kernels


def using(compiled):
    return patch.object(kernels, "compiled", kernels.compiled if compiled else None)
