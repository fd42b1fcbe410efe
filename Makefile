PYTHON ?= python3
BIN := .venv/bin
# Debian keeps nginx off an ordinary user's PATH.
export PATH := $(PATH):/usr/sbin
# Otherwise every server that the tests start would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint tools benchmark lock

run: .venv/run-packages
	$(BIN)/python -m streamlit run app.py

test: lint tools
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/all-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What the tests drive. Playwright's Node.js needs libatomic. Without apt, Chromium can still come from Playwright.
tools: .venv/all-packages
	@command -v nginx >/dev/null || .ci/apt-install nginx-light
	@command -v openssl >/dev/null || .ci/apt-install openssl
	@Rscript -e 'find.package("survival")' >/dev/null 2>&1 || .ci/apt-install r-base-core r-cran-survival
	@$(BIN)/playwright --version >/dev/null 2>&1 || .ci/apt-install libatomic1
	@for name in "$$CHROMIUM" chromium chromium-browser google-chrome; do command -v "$$name" >/dev/null && exit; done; \
	.ci/apt-install chromium || $(BIN)/playwright install chromium

benchmark: tools
	$(BIN)/python -m benchmarks

# Keeps the present pins where it can; `make lock UPGRADE=1` takes the newest versions.
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile requirements.txt --group dev --universal --python-version 3.11 \
		--quiet --no-header --no-annotate $(if $(UPGRADE),--upgrade) --output-file requirements.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: set PYTHON.")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/apt-install python3-venv
	$(PYTHON) -m venv .venv

.venv/run-packages: requirements.txt requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet -r requirements.txt -c requirements.lock
	touch $@

# Compiling every module would take most of the time, and the tests import few of them.
.venv/all-packages: requirements.txt requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -r requirements.txt -r requirements.lock
	touch $@
