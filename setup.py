"""The repository's root is the package, which setuptools cannot discover from pyproject.toml alone."""

from setuptools import find_packages, setup

LAYERS = ["core", "core.*", "formats", "formats.*", "survey", "survey.*"]

setup(
    package_dir={"lidartrees": "."},
    packages=["lidartrees", *(f"lidartrees.{name}" for name in find_packages(include=LAYERS))],
    package_data={"": ["*.json", "*.npz", "*.css"]},
)
