export VENV ?= $(CURDIR)/.venv
export QT_QPA_PLATFORM = offscreen
PYTHON = $(VENV)/bin/python
READY = $(VENV)/ready
SOURCE = __init__.py provider.py algorithms survey formats core benchmarks training tools

.PHONY: test lint types

$(READY): requirements-dev.txt
	tools/setup

test: $(READY)
	$(PYTHON) -m pytest

lint: types
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .

# mypy needs the package in a folder of its own name.
types: $(READY)
	@mkdir -p build/types/lidartrees
	@for entry in $(wildcard $(SOURCE)); do ln -sfn "$(CURDIR)/$$entry" build/types/lidartrees/$$entry; done
	cd build/types && $(PYTHON) -m mypy --config-file ../../pyproject.toml --explicit-package-bases lidartrees
