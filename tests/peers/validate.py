"""Checks what Crosspatch generates with independent readers.

usage: validate.py metrics FILE | schema SCHEMA ROUTE_FILE...
"""

import json
import sys
import tomllib
from pathlib import Path

from jsonschema import Draft7Validator
from prometheus_client.parser import text_string_to_metric_families

if sys.argv[1] == "metrics":
    for family in text_string_to_metric_families(Path(sys.argv[2]).read_text()):
        for sample in family.samples:
            print(sample.name, *sample.labels.values(), int(sample.value))
else:
    schema = json.loads(Path(sys.argv[2]).read_text())
    Draft7Validator.check_schema(schema)
    for name in sys.argv[3:]:
        Draft7Validator(schema).validate(tomllib.loads(Path(name).read_text()))
        print("valid", name)
