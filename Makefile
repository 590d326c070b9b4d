# On Debian or Ubuntu these targets do all the set-up. They use .venv, which scripts/setup.sh makes.
BIN := .venv/bin

.PHONY: demo test test-qgis lint docs benchmark environment

demo: environment
	$(BIN)/clogit compile
	$(BIN)/clogit demo

test: environment
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

# sudo make test-qgis SUITE=forky
test-qgis:
	sh scripts/test-qgis.sh "$$SUITE" $(ARGS)

lint: environment
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning, such as a link that leads nowhere, fails the build.
docs: environment
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs

# make benchmark TNTP_DIR=path/to/TransportationNetworks
benchmark: environment
	$(BIN)/python -m benchmarks "$$TNTP_DIR" $(ARGS)

environment:
	@sh scripts/setup.sh
