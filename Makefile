# macOS has GNU Make 3.81, so nothing newer is used here.

# The versions for which every package in requirements.lock has a wheel.
IS_SUPPORTED = -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' 2>/dev/null
PYTHON ?= $(shell for each in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$each $(IS_SUPPORTED) && echo $$each && exit; done; echo python3)
BIN := .venv/bin
# Otherwise every server that the tests start would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

HAS_CHROMIUM = { for name in "$$CHROMIUM" chromium chromium-browser google-chrome; do command -v "$$name"; done | grep -q .; }

.PHONY: run test test-lowest lint bytecode tools system-packages benchmark screenshots lock

run: .venv/run-packages
	$(BIN)/python -m streamlit run app.py

test:
	$(MAKE) --jobs 3 tools lint bytecode
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

# The tests again, in an environment of their own with the oldest versions that requirements.txt allows.
test-lowest: tools
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip compile --quiet --python .venv/lowest --resolution lowest-direct requirements.txt >.venv/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python .venv/lowest -r .venv/lowest/pins.txt --group dev
	.venv/lowest/bin/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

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
	@PATH="$$PATH:/usr/sbin:$(BIN)" command -v nginx >/dev/null || .ci/unpack-nginx $(BIN)

system-packages: | $(BIN)/pip
	@command -v openssl >/dev/null || missing="openssl"; \
	Rscript -e 'find.package("survival")' >/dev/null 2>&1 || missing="$$missing r-base-core r-cran-survival"; \
	if command -v apt-get >/dev/null && ! $(HAS_CHROMIUM); then .ci/apt-install $$missing chromium && exit; fi; \
	[ -z "$$missing" ] || .ci/apt-install $$missing

benchmark: tools
	$(BIN)/python -m benchmarks

screenshots: tools
	$(BIN)/python -m benchmarks.screenshots

# Keeps the present pins where it can; `make lock UPGRADE=1` takes the newest versions.
lock: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile requirements.txt --group dev --universal --python-version 3.11 \
		--quiet --no-header --no-annotate $(if $(UPGRADE),--upgrade) --output-file requirements.lock

$(BIN)/pip:
	@$(PYTHON) $(IS_SUPPORTED) || { echo "Python 3.11 to 3.14 is needed. Name one, as in: make run PYTHON=python3.13" >&2; exit 1; }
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
