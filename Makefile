PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
COMPILED := $(VENV)/.compiled
STUBS ?= clients/python
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: install kernels stubs check-stubs released-api typescript test-checked demo test lint bench verify check-packages

install: $(INSTALLED) kernels

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(COMPILED)

kernels: $(COMPILED)

# The install has compiled them once already.
$(COMPILED): setup.py $(shell find cykernels -name '*.pyx' -o -name '*.pxd') | $(INSTALLED)
	test -f $@ -a -z "$$(find $^ -newer $@ 2>/dev/null)" || $(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

stubs: $(INSTALLED)
	$(BIN)/python -m grpc_tools.protoc -I protos --python_out=$(STUBS) --grpc_python_out=$(STUBS) \
		--mypy_out=quiet:$(STUBS) --mypy_grpc_out=quiet:$(STUBS) protos/uptake/v1/*.proto
	@# A file of messages alone has no use for service stubs.
	for name in $$(cd protos && grep -L '^service ' uptake/v1/*.proto); do rm $(STUBS)/$${name%.proto}_pb2_grpc.py*; done

check-stubs: $(INSTALLED)
	rm -rf build/stubs && mkdir -p build/stubs
	$(MAKE) --no-print-directory stubs STUBS=build/stubs
	diff -r -x __init__.py -x __pycache__ build/stubs/uptake/v1 clients/python/uptake/v1

demo: install
	$(BIN)/uptake forecast examples/telecom --horizon 90 --step 7

bench: install
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks.network $(OPTIONS)
	$(BIN)/python -m benchmarks.series_fits
	$(BIN)/python -m benchmarks.survey_mcmc

verify: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m verification.network_study
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m verification.auto_network

check-packages: $(INSTALLED)
	scripts/check_packages.sh

# Records the API that `make lint` holds later changes against.
released-api: $(INSTALLED)
	$(BIN)/buf build --exclude-source-info --output protos/released.binpb

clients/typescript/node_modules: clients/typescript/package-lock.json
	cd clients/typescript && npm ci --silent --no-audit --no-fund
	touch $@

typescript: $(INSTALLED) clients/typescript/node_modules
	cd clients/typescript && npm run --silent build

test: install $(if $(shell command -v npm),typescript)
	$(BIN)/pytest --numprocesses 2

# The tests again, on a separate build of the kernels that checks every array index.
test-checked: $(INSTALLED) $(if $(shell command -v npm),typescript)
	UPTAKE_BOUNDS_CHECKS=1 $(BIN)/python setup.py --quiet build --build-base build/checked --build-lib build/checked/lib
	PYTHONPATH=$(abspath build/checked/lib) $(BIN)/pytest --numprocesses 2 \
		-W error::pytest.PytestUnraisableExceptionWarning

lint: $(INSTALLED) check-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find cykernels -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy
	$(BIN)/buf lint
	$(BIN)/buf breaking --against protos/released.binpb
