"""A table from JSON: GeoJSON, or the lists of records that agencies' web services give."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.geojson import NotGeoJson, json_documents, read_geojson
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.table import Table, from_records

Keys = tuple[str, ...]  # from a record down to one of its values


def read_json(content: bytes, name: str, schema: Schema) -> Table:
    """The records are those of the one list, however deep, that has the schema's marks."""
    try:
        return read_geojson(content, name)
    except NotGeoJson as error:
        refusal = f"{error}, and it has no list of records with {' and '.join(schema.marks)}"
    lists = list(_lists_of_records(json_documents(content, name), schema, ()))
    if not lists:
        raise InputError(refusal)
    if len({keys for keys, _ in lists}) > 1:
        places = " and ".join(sorted({repr(".".join(keys)) for keys, _ in lists}))
        raise InputError(f"{name} has such records under {places}; save one list alone")
    records = [dict(_leaves(record)) for _, items in lists for record in items]
    headers = _headers(records, schema)
    rows = [{headers[keys]: value for keys, value in record.items()} for record in records]
    return from_records(rows, name, "JSON records")


def _lists_of_records(item: Any, schema: Schema, keys: Keys) -> Iterator[tuple[Keys, list[Any]]]:
    """Pages of one answer give several lists with the same keys."""
    if isinstance(item, dict):
        for key, inner in item.items():
            yield from _lists_of_records(inner, schema, (*keys, key))
    elif isinstance(item, list) and item and all(isinstance(inner, dict) for inner in item):
        deeper = [pair for inner in item for pair in _lists_of_records(inner, schema, keys)]
        names = list(_headers([dict(_leaves(inner)) for inner in item], schema).values())
        # A record may list its stations, and an answer may repeat the place that it was asked for.
        if schema.is_header(names) and (len(item) > 1 or not deeper):
            yield keys, item
        else:
            yield from deeper


def _leaves(record: dict[str, Any], keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*keys, key))
        else:
            yield (*keys, key), json.dumps(value) if isinstance(value, list) else value


def _headers(records: list[dict[Keys, Any]], schema: Schema) -> dict[Keys, str]:
    """The last key, if it is known and names nothing else. Otherwise all, as "depth value"."""
    every = dict.fromkeys(keys for record in records for keys in record)
    uses = Counter(keys[-1] for keys in every)
    return {
        keys: keys[-1] if uses[keys[-1]] == 1 and schema.knows(keys[-1]) else " ".join(keys)
        for keys in every
    }
