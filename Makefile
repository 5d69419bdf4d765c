# The examples name their artifacts by a path under this folder.
export CARGO_TARGET_DIR := $(CURDIR)/target

GUESTS := -p udfkit -p json-udfs -p pricing-udfs -p test-udfs
UDFKIT := target/debug/udfkit

.PHONY: demo test lint artifacts wasm-target

demo: artifacts
	$(UDFKIT) run examples/emails.sql --max-rows 60

test: wasm-target
	cargo test --workspace --locked

lint: wasm-target
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	cargo clippy $(GUESTS) --target wasm32-unknown-unknown --locked -- -D warnings

artifacts: wasm-target
	cargo build --workspace --locked
	$(UDFKIT) build guest-udfs/json
	$(UDFKIT) build guest-udfs/pricing

wasm-target:
	@scripts/wasm-target
