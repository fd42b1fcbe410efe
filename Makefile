PYTHON ?= python3
BIN := .venv/bin
# Debian keeps nginx off an ordinary user's PATH.
export PATH := $(PATH):/usr/sbin
# Otherwise every server that the tests start would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

HAS_CHROMIUM = { for name in "$$CHROMIUM" chromium chromium-browser google-chrome; do command -v "$$name"; done | grep -q .; }

.PHONY: run test lint bytecode tools system-packages benchmark lock

run: .venv/run-packages
	$(BIN)/python -m streamlit run app.py

test:
	$(MAKE) --jobs 3 --output-sync tools lint bytecode
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/all-packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiles the libraries that the tests import, while the system packages install.
bytecode: .venv/all-packages
	$(BIN)/python -m pytest --collect-only -qq >/dev/null || true

# What the tests drive. Playwright's Node.js needs libatomic. Without apt, Chromium can still come from Playwright.
tools: .venv/all-packages system-packages
	@$(BIN)/playwright --version >/dev/null 2>&1 || .ci/apt-install libatomic1
	@$(HAS_CHROMIUM) || $(BIN)/playwright install chromium

system-packages: | $(BIN)/pip
	@command -v nginx >/dev/null || missing="nginx-light"; \
	command -v openssl >/dev/null || missing="$$missing openssl"; \
	Rscript -e 'find.package("survival")' >/dev/null 2>&1 || missing="$$missing r-base-core r-cran-survival"; \
	if command -v apt-get >/dev/null && ! $(HAS_CHROMIUM); then .ci/apt-install $$missing chromium && exit; fi; \
	[ -z "$$missing" ] || .ci/apt-install $$missing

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

# uv is many times quicker, but ignores pip's settings, such as a mirror; pip then installs whatever is still missing.
# Compiling every module would take most of the time, and the tests import few of them.
.venv/all-packages: requirements.txt requirements.lock | $(BIN)/pip
	$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python -r requirements.lock || true
	$(BIN)/pip install --quiet --no-compile -r requirements.txt -r requirements.lock
	touch $@
