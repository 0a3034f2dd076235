# Every target does its own set-up. `make help` lists them.

# The switch, embedded or bmv2. Left empty, the demo takes BMv2 where it is on PATH.
TARGET ?=
# More arguments for the demo, the PTF tests or the benchmarks.
ARGS ?=

BASE_PACKAGES  := gcc libc6-dev python3-venv
LAB_PACKAGES   := mininet iproute2 iputils-ping
TEST_PACKAGES  := $(LAB_PACKAGES) tshark frr chromium
BENCH_PACKAGES := $(LAB_PACKAGES) frr openvswitch-switch iperf3

BIN         := .venv/bin
TEST_TARGET := $(or $(TARGET),embedded)
UV_VERSION  := 0.13.15
UV          := .venv-uv/bin/uv --quiet --system-certs
PIP_INSTALL := $(UV) pip install --python .venv --constraints requirements.lock --compile-bytecode
# sudo would drop PATH, where BMv2 may be, and root's caches should stay out of the checkout.
AS_ROOT      = $(if $(filter 0,$(shell id -u)),,sudo env PATH="$$PATH" PYTHONDONTWRITEBYTECODE=1)
MAKEFLAGS   += --no-print-directory

.PHONY: help install demo test test-setup test-unit ptf test-lab lint bench p4 conformance lock \
	base-packages lab-packages test-packages ptf-environment

help:
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 14

install: .venv/installed lab-packages ## Create .venv/bin/tailguard, and install what a lab needs

demo: install ## Fail PE2 of RFC 8104's figure 11, and see the pseudowire repaired
	$(AS_ROOT) $(BIN)/tailguard run rfc8104-fig11 --fail node:PE2 $(if $(TARGET),--target $(TARGET)) $(ARGS)

# One after another, since a lab needs the machine to itself.
test: test-setup ## Run the unit, PTF and lab tests; with TARGET=bmv2, on BMv2
	@$(MAKE) --keep-going --jobs=1 test-unit ptf test-lab

test-unit: .venv/installed ## Run the tests that start no lab, on all cores
	$(BIN)/pytest -q -m "not lab" --numprocesses auto --dist loadscope --durations 10

ptf: ptf-environment lab-packages ## Run the pipeline's PTF tests
	$(AS_ROOT) $(BIN)/python ptf-tests/run.py --target $(TEST_TARGET) $(ARGS)

test-lab: .venv/installed test-packages ## Run the tests that start a lab
	$(AS_ROOT) env TAILGUARD_TARGET=$(TEST_TARGET) $(BIN)/pytest -q -m lab -p no:cacheprovider --durations 10

lint: .venv/installed ## Check format, style, types, imports and docs/conformance.md
	$(BIN)/ruff format --check --quiet
	$(BIN)/ruff check --quiet
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m tools.conformance --check

bench: .venv/installed ## Measure outage, throughput and cost beside other switches
	@tools/install-packages.sh $(BENCH_PACKAGES)
	$(PIP_INSTALL) --editable '.[bench]'
	$(AS_ROOT) $(BIN)/python -m benchmarks $(ARGS)

p4: .venv/installed ## Compile p4src/ with the p4c on PATH
	$(BIN)/python -m tailguard.forwarding.compiler

conformance: .venv/installed ## Write docs/conformance.md afresh
	$(BIN)/python -m tools.conformance

# PTF declares netifaces, which needs Python's headers to build, and never imports it.
lock: .venv-uv/bin/uv ## Lock the versions again, after a change of dependencies
	$(UV) pip compile $(LOCK_OPTIONS) --all-extras pyproject.toml -o requirements.lock
	$(UV) pip compile $(LOCK_OPTIONS) --no-emit-package netifaces ptf-tests/requirements.in \
		-o ptf-tests/requirements.lock
LOCK_OPTIONS := --universal --python-version 3.11 --no-header --no-annotate

# Set-up

test-setup: base-packages
	@$(MAKE) --jobs=2 test-packages ptf-environment

base-packages:
	@tools/install-packages.sh $(BASE_PACKAGES)

lab-packages: base-packages
	@tools/install-packages.sh $(LAB_PACKAGES)

test-packages: base-packages
	@tools/install-packages.sh $(TEST_PACKAGES)

# uv installs in seconds, and fetches a Python where the system's is older than 3.11.
.venv-uv/bin/uv: | base-packages
	@python3 -m venv .venv-uv
	@.venv-uv/bin/pip install --quiet --disable-pip-version-check uv==$(UV_VERSION)

.venv/installed: requirements.lock pyproject.toml | .venv-uv/bin/uv
	@echo "Installing Tailguard and the packages of requirements.lock in .venv"
	@test -x $(BIN)/python || $(UV) venv --clear .venv
	@$(PIP_INSTALL) --editable '.[dev,topohub]'
	@$(BIN)/python -m compileall -q controller softswitch
	@touch $@

ptf-environment: .venv/installed
	@$(BIN)/python -m tailguard.ptf_environment
