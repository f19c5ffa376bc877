# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q
JS := clients/js

.PHONY: install demo demo-stream demo-devices test test-slow lint test-real test-browser test-js test-deploy test-flink accuracy bench bench-peers

install: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	@$(BIN)/python examples/demo.py

demo-stream: install
	@$(BIN)/python examples/demo_stream.py

demo-devices: install $(JS)/node_modules/ready
	npm --prefix $(JS) run --silent build
	@$(BIN)/python -m examples.devices.demo

test: install
	$(PYTEST) --numprocesses auto --dist worksteal

test-slow: install
	$(PYTEST) --numprocesses auto --dist worksteal -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-real: install
	$(PYTEST) --numprocesses auto --dist worksteal -m real_logs

test-browser: install
	$(PYTEST) -m browser

test-js: install $(JS)/node_modules/ready
	npm --prefix $(JS) run lint
	npm --prefix $(JS) test
	$(PYTEST) --numprocesses auto --dist worksteal -m javascript tests/devices

$(JS)/node_modules/ready: $(JS)/package.json
	cd $(JS) && npm install --ignore-scripts --include=dev
	touch $@

test-deploy:
	$(MAKE) --jobs 2 .venv-deploy/ready .venv-tools/ready
	.venv-deploy/bin/python -m pytest -q -rs --numprocesses auto --dist worksteal -m deploy

# The cloud extras double Beam's import time, so they lie in a layer over .venv.
.venv-deploy/ready: .venv/ready
	$(PYTHON) -m venv --clear .venv-deploy
	echo "import site; site.addsitedir('$$(echo $(CURDIR)/.venv/lib/*/site-packages)')" \
	  > "$$(echo .venv-deploy/lib/*/site-packages)/base.pth"
	.venv-deploy/bin/pip install --quiet --no-compile --constraint constraints.txt 'apache-beam[aws,gcp]' moto flask flask-cors
	touch $@

.venv-tools/ready: tests/deploy/tools.txt
	$(PYTHON) -m venv --clear .venv-tools
	.venv-tools/bin/pip install --quiet --no-compile --no-deps --requirement $<
	touch $@

test-flink: install
	$(PYTEST) -m flink tests/flink

accuracy: install .venv-peers/ready
	$(BIN)/python -m benchmarks.accuracy

bench: install
	$(BIN)/python -m benchmarks.speed $(BENCH_FLAGS)

bench-peers: install .venv-peers/ready
	$(BIN)/python -m benchmarks.speed --only pipeline_dp ldp_libraries

.venv-peers/ready: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement $<
	touch $@
