PYTHON ?= python3
BIN := .venv/bin
PACKAGES := processing config stream archive drivers chain simulation daemon cli
DEMO ?= --open --seconds 120

.PHONY: demo compile test lint bench clean

demo: .venv/.runtime
	$(BIN)/xpol demo $(DEMO)

# The modules and the kernels, once for all the tests' processes.
compile: .venv/.dev
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/python -c "import xpoldaq.daemon.service"

test: compile
	$(BIN)/pytest --numprocesses 3 --dist worksteal

# mypy needs the package's name in the path, so .typing holds a link for each folder.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .typing/xpoldaq
	for name in $(PACKAGES); do ln -sfn ../../$$name .typing/xpoldaq/$$name; done
	$(BIN)/mypy $(addprefix -p xpoldaq.,$(PACKAGES))

bench: .venv/.dev
	$(BIN)/python -m benchmarks.signal_speed
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.dirty_signals
	$(BIN)/python -m benchmarks.error_curves
	$(BIN)/python -m benchmarks.error_bars
	$(BIN)/python -m benchmarks.products_speed
	$(BIN)/python -m benchmarks.footprint
	$(BIN)/python -m benchmarks.recovery
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.two_radars
	$(BIN)/python -m benchmarks.throughput
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.recording
	$(BIN)/python -m benchmarks.crashes
	$(BIN)/python -m benchmarks.catalogue
	$(BIN)/python -m benchmarks.console_cost
	$(BIN)/python -m benchmarks.mosaic_speed
	$(BIN)/python -m benchmarks.mosaic_faults
	$(BIN)/python -m benchmarks.hub_dropout
	$(BIN)/python -m benchmarks.study

clean:
	rm -rf .venv .typing build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.runtime
