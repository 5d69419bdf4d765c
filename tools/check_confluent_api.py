"""Holds what the tests sent to the mock of Confluent Cloud, and its replies, against the API.

    cargo test --workspace --test cli confluent::
    python3 tools/check_confluent_api.py CHECKOUT target/tmp/servers/confluent

CHECKOUT is a clone of github.com/confluentinc/ccloud-sdk-go-v2. It needs PyYAML and jsonschema.
It is stricter than OpenAPI: a field, a parameter or a value that the files do not list is a fault.
"""

import argparse
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import yaml
from jsonschema import Draft4Validator

FILES = ["flink-artifact/v1/api/openapi.yaml", "flink-gateway/v1/api/openapi.yaml"]

# The files require these of an object in which they describe no such field.
WRONGLY_REQUIRED = {"sql.v1.StatementResult": "data", None: "statement_name"}


def as_json_schema(node: Any, name: str | None = None) -> Any:
    """Spells `nullable` and open enums as JSON Schema does, and mends the files' own mistakes."""
    if isinstance(node, list):
        return [as_json_schema(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {key: as_json_schema(value, key) for key, value in node.items()}
    if node.get("nullable") is True and "type" in node:
        node["type"] = [node["type"], "null"]
    if "x-extensible-enum" in node:
        node["enum"] = node["x-extensible-enum"]
    if isinstance(node.get("pattern"), str):
        node["pattern"] = f"^(?:{node['pattern']})$"
    if isinstance(node.get("required"), list):
        wrong = (WRONGLY_REQUIRED.get(name), WRONGLY_REQUIRED[None])
        node["required"] = [field for field in node["required"] if field not in wrong]
    return node


class Api:
    """One OpenAPI file."""

    def __init__(self, path: Path) -> None:
        self.document = as_json_schema(yaml.safe_load(path.read_text()))

    def operation(self, method: str, path: str) -> dict[str, Any] | None:
        for template, operations in self.document["paths"].items():
            if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path):
                return operations.get(method.lower())
        return None

    def faults(self, operation: dict[str, Any], exchange: dict[str, Any]) -> Iterator[str]:
        given = dict(parse_qsl(urlsplit(exchange["target"].split()[1]).query))
        for parameter in operation.get("parameters", []):
            name, schema = parameter["name"], parameter["schema"]
            if name in given:
                value = given.pop(name)
                is_number = schema.get("type") == "integer"
                yield from self.misfits(name, int(value) if is_number else value, schema)
            elif parameter["in"] == "query" and parameter.get("required"):
                yield f"the parameter {name} is missing"
        yield from (f"the parameter {name} is unknown" for name in given)

        yield from self.body_faults("request", exchange["body"], operation.get("requestBody", {}))
        response = operation["responses"].get(str(exchange["status"]))
        if response is None:
            yield f"the status {exchange['status']} is unknown"
        else:
            yield from self.body_faults("reply", exchange["reply"], response)

    def body_faults(self, what: str, body: Any, message: dict[str, Any]) -> Iterator[str]:
        content = self.resolved(message).get("content", {}).get("application/json")
        yield from self.misfits(what, body, content["schema"] if content else {"type": "null"})

    def misfits(self, what: str, value: Any, schema: dict[str, Any]) -> Iterator[str]:
        validator = Draft4Validator({"allOf": [schema], "components": self.document["components"]})
        for error in validator.iter_errors(value):
            yield f"{what}{error.json_path[1:]}: {error.message}"
        yield from self.unknown_fields(what, value, [schema])

    def unknown_fields(self, what: str, value: Any, schemas: list[Any]) -> Iterator[str]:
        parts = [part for schema in schemas for part in self.parts(schema)]
        if isinstance(value, list):
            for item in value:
                yield from self.unknown_fields(
                    what, item, [p["items"] for p in parts if "items" in p]
                )
        elif isinstance(value, dict) and any("properties" in part for part in parts):
            for key, item in value.items():
                own = [p["properties"][key] for p in parts if key in p.get("properties", {})]
                if own:
                    yield from self.unknown_fields(f"{what}.{key}", item, own)
                else:
                    yield f"{what}.{key} is unknown"

    def parts(self, schema: dict[str, Any]) -> Iterator[dict[str, Any]]:
        schema = self.resolved(schema)
        yield schema
        for part in schema.get("allOf", []) + schema.get("oneOf", []):
            yield from self.parts(part)

    def resolved(self, node: dict[str, Any]) -> dict[str, Any]:
        if "$ref" not in node:
            return node
        _, section, kind, name = node["$ref"].split("/")
        return self.document[section][kind][name]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("checkout", type=Path)
    parser.add_argument("recordings", type=Path)
    arguments = parser.parse_args()
    apis = [Api(arguments.checkout / file) for file in FILES]

    seen: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    for file in arguments.recordings.glob("*/exchanges.jsonl"):
        for exchange in map(json.loads, file.read_text().splitlines()):
            method, url = exchange["target"].split()
            for api in apis:
                if operation := api.operation(method, urlsplit(url).path):
                    label = f"{operation['operationId']} {exchange['status']}"
                    seen[label] += 1
                    faults.update(f"{label}: {fault}" for fault in api.faults(operation, exchange))
                    break
            else:
                faults[f"{exchange['target']} is unknown"] += 1

    for line, count in sorted(seen.items()) + sorted(faults.items()):
        print(f"{count:6} {line}")
    print(f"{seen.total()} exchanges, {faults.total()} faults")
    return 0 if seen and not faults else 1


if __name__ == "__main__":
    sys.exit(main())
