# Needs only python3 (3.11 to 3.14) and make.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
PYTEST_OPTIONS := --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-oldest truth lint page-checks openapi lock image

install: .venv/.installed

demo: install
	SIGHTPLAN_LOG_LEVEL=WARNING $(BIN)/python examples/demo.py

# The tests start hundreds of processes, which must not each compile the source anew.
test: install
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest $(PYTEST_OPTIONS)

# The same on the oldest release of each dependency that pyproject.toml allows, in .oldest.
# The published OpenAPI document is that of the locked versions.
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/.oldest/kernels
test-oldest: export PYTHONDONTWRITEBYTECODE :=
test-oldest: $(UV)
	$(UV) venv --quiet --allow-existing --python .tools/bin/python .oldest
	$(UV) pip compile --quiet pyproject.toml --all-extras --python .oldest --only-binary :all: \
		--resolution lowest-direct --no-deps --upgrade -o .oldest/pins.txt
	$(UV) pip install --quiet --python .oldest --compile-bytecode --only-binary :all: \
		--constraints .oldest/pins.txt --requirements pyproject.toml --all-extras --group dev
	$(UV) pip install --quiet --python .oldest --no-deps --editable .
	.oldest/bin/sightplan warm
	.oldest/bin/pytest $(PYTEST_OPTIONS) -k 'not test_the_published_document_is_current'

# Holds camera-plan to an independent oracle. Not part of `make test`, which tries a few seeds.
COUNT ?= 20000
FIRST ?= 0
PROCESSES ?= 1
truth: install
	POLARS_MAX_THREADS=1 $(BIN)/python -m tests.camera_plan.truth --count $(COUNT) --first $(FIRST) \
		--processes $(PROCESSES) $(if $(SHOW),--show $(SHOW))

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
