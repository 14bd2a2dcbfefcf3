PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
STUBS ?= clients/python
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: install kernels stubs check-stubs demo test lint

install: $(INSTALLED) kernels

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# Recompiles only what has changed.
kernels: $(INSTALLED)
	$(BIN)/python setup.py --quiet build_ext --inplace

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

test: install
	$(BIN)/pytest --numprocesses 2

lint: $(INSTALLED) check-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $$(find cykernels -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy
	$(BIN)/buf lint
