"""Checks a JSON list of run events against OpenLineage's schemas: SCHEMA_FOLDER EVENTS_FILE.

A facet whose schema is not in the folder is checked by the class that OpenLineage's own client
generates from that schema.
"""

import importlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# They are in the test's own environment, which the type checker does not see.
jsonschema = importlib.import_module("jsonschema")
referencing = importlib.import_module("referencing")
nominal = importlib.import_module("openlineage.client.generated.nominal_time_run")
subset = importlib.import_module("openlineage.client.generated.base_subset_dataset")

CLASSES = [
    nominal.NominalTimeRunFacet,
    subset.InputSubsetInputDatasetFacet,
    subset.OutputSubsetOutputDatasetFacet,
]


def facets(event: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for holder in [event["run"], event["job"], *event["inputs"], *event["outputs"]]:
        for key in ("facets", "inputFacets", "outputFacets"):
            yield from holder.get(key, {}).values()


def main() -> None:
    schemas = [json.loads(file.read_text()) for file in Path(sys.argv[1]).rglob("*.json")]
    registry = referencing.Registry().with_contents((each["$id"], each) for each in schemas)
    validator = jsonschema.Draft202012Validator
    assert {"uuid", "uri", "date-time"} <= set(validator.FORMAT_CHECKER.checkers)
    classes = {each._get_schema(): each for each in CLASSES}

    def check(value: dict[str, Any], url: str) -> None:
        formats = validator.FORMAT_CHECKER
        validator({"$ref": url}, registry=registry, format_checker=formats).validate(value)

    for event in json.loads(Path(sys.argv[2]).read_text()):
        check(event, event["schemaURL"])
        check(event, event["schemaURL"].partition("#")[0])
        for facet in facets(event):
            if made := classes.get(facet["_schemaURL"]):
                fields = {name: value for name, value in facet.items() if name[0] != "_"}
                made(**fields)
                for condition in (it for name, it in fields.items() if name.endswith("Condition")):
                    subset.LocationSubsetCondition(**condition)
            else:
                check(facet, facet["_schemaURL"])


main()
