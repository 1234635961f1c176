BIN := .venv/bin

.PHONY: bench setup demo test quick lint

setup:
	@scripts/setup

demo: setup
	$(BIN)/railhop lab open-line --out runs/demo
	$(BIN)/railhop report runs/demo -o runs/demo/report.html

test:
	@scripts/setup chromium systemd
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

quick: setup
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m "not vm and not slow"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python -m benchmarks
