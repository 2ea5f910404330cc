PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = $(shell find models inference frontend -name '*.py*' -not -name '*.pyc' | sort)

# Packages are installed uncompiled, so each test process would otherwise compile them anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs

demo: $(VENV)/.installed
	mkdir -p output
	$(BIN)/actionmix mock spherical -o output/stars.csv
	$(BIN)/actionmix fit output/stars.csv --potential nfw -o output/fit.nc
	$(BIN)/actionmix plot output/fit.nc

# Compiling is most of the time. Only the end-to-end tests do it as thoroughly as users do.
test: $(VENV)/.tools
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder --hasty --ignore tests/end_to_end
	$(BIN)/pytest -n 2 --dist loadgroup tests/end_to_end

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p actionmix
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.tools
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

# A strict editable install links each file, which lets mypy see the three folders as one package.
# It has to be repeated when a file is added.
$(VENV)/.tools: EXTRAS = [test]
$(VENV)/.installed $(VENV)/.tools: pyproject.toml $(sort $(dir $(SOURCES)))
	test -d $(VENV) || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile -e '.$(EXTRAS)' --config-settings editable_mode=strict
	touch $@
