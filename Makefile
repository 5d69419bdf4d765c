# The examples name their artifacts by a path under this folder.
export CARGO_TARGET_DIR := $(CURDIR)/target

GUESTS := -p udfkit -p json-udfs -p pricing-udfs -p warehouse-udfs -p geocoding-udfs -p test-udfs -p bench-udfs -p crate-udfs -p kinds-udfs
COOKBOOK := --manifest-path examples/cookbook/Cargo.toml
PAGE := host/server/web
UDFKIT := target/debug/udfkit

# librdkafka's own build ignores Cargo's profile, and optimizing it takes a minute and a half.
DEBUG_CARGO := GNUMAKEFLAGS='CFLAGS+=-O0 CFLAGS+=-g0' cargo

.PHONY: demo workspace kafka flink bench test test-tools test-page lint artifacts wasm-target python-tools page-tools

demo: wasm-target
	$(DEBUG_CARGO) build --workspace --bin udfkit --locked
	$(UDFKIT) build guest-udfs/json
	$(UDFKIT) run examples/emails.sql --max-rows 60

workspace: wasm-target
	$(DEBUG_CARGO) build --workspace --bin udfkit --locked
	$(UDFKIT) serve guest-udfs/json guest-udfs/pricing guest-udfs/warehouse --cells target/workspace

kafka:
	@scripts/kafka

flink:
	@scripts/flink

bench: wasm-target
	cargo build --workspace --release --locked
	python3 benches/run.py $(ARGS)

test: wasm-target test-tools
	@scripts/python-tools || echo "the tests of the Python example will be skipped"
	$(DEBUG_CARGO) test --workspace --locked
	cargo test $(COOKBOOK) --locked
	@$(MAKE) --no-print-directory test-page

test-tools:
	@if python3 -c 'import tomllib' 2>/dev/null; then python3 -m unittest discover --quiet --start-directory tools; \
	else echo "the tests of scripts/conformance need Python 3.11, and are skipped"; fi

test-page:
	@if scripts/page-tools --browser; then npm test --prefix $(PAGE); \
	else echo "the tests of the page are skipped" && [ -z "$$CI" ]; fi

lint: wasm-target python-tools page-tools
	npm run lint --prefix $(PAGE)
	target/python/bin/ruff check --no-cache
	target/python/bin/ruff format --no-cache --check
	target/python/bin/mypy --strict --cache-dir target/python/cache examples/python benches tools/conformance
	javac -Xlint:all,-path -Werror -proc:none -cp "$$(scripts/jars flink)/*" -d target/java $$(find host/*/java/src tests/jvm -name '*.java')
	cargo fmt --all --check
	cargo fmt $(COOKBOOK) --check
	rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs benches/arrow-udf/*/src/*.rs
	$(DEBUG_CARGO) clippy --workspace --all-targets --locked -- -D warnings
	cargo clippy $(GUESTS) --target wasm32-unknown-unknown --locked -- -D warnings
	cargo clippy $(COOKBOOK) --all-targets --locked -- -D warnings

artifacts: wasm-target
	$(DEBUG_CARGO) build --workspace --bin udfkit --locked
	$(UDFKIT) build guest-udfs/json
	$(UDFKIT) build guest-udfs/pricing
	$(UDFKIT) build guest-udfs/warehouse
	$(UDFKIT) build guest-udfs/geocoding

wasm-target:
	@scripts/wasm-target

python-tools:
	@scripts/python-tools

page-tools:
	@scripts/page-tools
