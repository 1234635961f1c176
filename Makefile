BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4

.PHONY: bench deb setup demo test test-tools thorough quick soak lint

setup:
	@scripts/setup

deb:
	@packaging/build dist

demo: setup
	$(BIN)/railhop lab routed-line --out runs/demo
	$(BIN)/railhop report runs/demo -o runs/demo/report.html

test-tools:
	@scripts/setup build-essential chromium curl git iperf3 iputils-ping libsctp-dev \
		nftables python3-dev udev
	@scripts/promtool

test: test-tools
	$(PYTEST) --dist loadgroup

thorough: test-tools
	@scripts/setup irtt
	$(PYTEST) --dist loadgroup -m thorough

quick:
	@scripts/setup build-essential
	$(PYTEST) -m "not vm and not slow and not soak"

soak:
	@scripts/setup curl debootstrap git nftables user-mode-linux
	$(PYTEST) --dist loadgroup -m soak -rP

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python -m benchmarks
