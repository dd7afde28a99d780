# `make demo` and `make test` do their own set-up. ARGS goes to the program: make demo ARGS="--port 9000"

BIN := .venv/bin

.PHONY: demo test lint bench packages

demo: .venv/installed
	@$(BIN)/eyecare-importer demo $(ARGS)

# The environment comes last on PATH: pynetdicom installs scripts under the names of DCMTK's programs.
test: packages
	PATH="$$PATH:$(CURDIR)/$(BIN)" $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist worksteal $(ARGS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: packages
	$(BIN)/python -m benchmarks $(ARGS)

packages: .venv/installed-test
	@sh scripts/test-packages.sh

.venv/installed: pyproject.toml
	@sh scripts/environment.sh .
	@touch $@

.venv/installed-test: pyproject.toml
	@sh scripts/environment.sh '.[test]'
	@touch $@ .venv/installed
