# Needs only python3 (3.11 to 3.14) and make.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: install demo test lint page-checks openapi lock image

install: .venv/.installed

demo: install
	SIGHTPLAN_LOG_LEVEL=WARNING $(BIN)/python examples/demo.py

# The tests start hundreds of processes, which must not each compile the source anew.
test: install
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The only target that needs Node.
page-checks:
	npm ci --no-audit --no-fund
	npm run lint
	npm test

openapi: install
	$(BIN)/python -c 'import json, sightplan; print(json.dumps(sightplan.create_app().openapi(), indent=1))' \
		> openapi/openapi.json

lock: $(UV)
	$(UV) pip compile --quiet pyproject.toml --all-extras --group dev --universal \
		--python-version 3.11 --generate-hashes --no-header --no-annotate -o requirements.lock

# Builds the Dockerfile and runs every example in the image. Not part of `make test`.
image:
	.ci/image

$(UV):
	@$(PYTHON) .ci/preflight.py
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv

.venv/.installed: pyproject.toml requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .venv
	$(UV) pip sync --quiet --python .venv --compile-bytecode --only-binary :all: requirements.lock
	$(UV) pip install --quiet --python .venv --no-deps --editable .
	$(BIN)/python -m compileall -q app client workers migrations
	@echo "Compiling the solvers' kernels, once."
	$(BIN)/sightplan warm
	touch $@
