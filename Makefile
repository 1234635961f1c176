BIN := .venv/bin

.PHONY: bench deb setup demo test quick soak lint

setup:
	@scripts/setup

deb:
	@packaging/build dist

demo: setup
	$(BIN)/railhop lab routed-line --out runs/demo
	$(BIN)/railhop report runs/demo -o runs/demo/report.html

test:
	@scripts/setup build-essential chromium curl git iperf3 iputils-ping libsctp-dev \
		nftables python3-dev udev
	@scripts/promtool
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

quick:
	@scripts/setup build-essential
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 -m "not vm and not slow and not soak"

soak:
	@scripts/setup curl debootstrap git nftables user-mode-linux
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup -m soak -rP

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python -m benchmarks
