PYTHON ?= python3
BIN := .venv/bin
comma := ,

# uv is several times quicker than pip, but does not read pip's settings, such as a company's mirror.
# Without bytecode, every start of Airflow is two to three times slower.
install_into_venv = \
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt --editable '$(1)' \
	|| $(BIN)/pip install --quiet --constraint constraints.txt --editable '$(1)' \
	&& $(BIN)/python -m compileall -q pipeline

.DELETE_ON_ERROR:
.PHONY: install demo quick test lint bench cluster

install: .venv/with-tools

demo: .venv/with-product
	$(BIN)/semsettle demo

quick: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 tests/market tests/rules tests/readers tests/scenarios

test: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m tests.benchmarks

cluster: .env
	mkdir -p "$${SEMSETTLE_HOME:-semsettle-home}/dags"
	docker compose up --build --detach --wait
	@echo "Airflow: http://127.0.0.1:8080, as admin, with the ADMIN_PASSWORD in .env"

# The compose file has no default secret. The containers run as you, so the home's files stay yours.
.env:
	@umask 077 && $(PYTHON) -c 'import base64, os, secrets; \
		print(f"RUN_AS={os.getuid()}:{os.getgid()}"); \
		print("FERNET_KEY=" + base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()); \
		[print(f"{name}_PASSWORD={secrets.token_hex(16)}") for name in ("ADMIN", "POSTGRES", "REDIS")]; \
		[print(f"{name}={secrets.token_hex(64)}") for name in ("API_SECRET_KEY", "JWT_SECRET")]' > $@

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

.venv/with-product: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install_into_venv,.)
	@touch $@

.venv/with-tools: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install_into_venv,.[dev$(comma)celery])
	@touch $@ .venv/with-product
