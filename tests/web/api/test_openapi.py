"""The OpenAPI document describes what each route answers."""


def described(schema, components):
    """Say whether a schema names the keys of its object, or of each object that it may be."""
    if "$ref" in schema:
        return "properties" in components[schema["$ref"].rpartition("/")[2]]
    if "anyOf" in schema:
        return all(described(option, components) for option in schema["anyOf"])
    return "items" in schema and described(schema["items"], components)


async def test_every_json_answer_has_a_schema_and_every_route_a_description(harness):
    document = (await harness.http.get("/openapi.json")).json()
    components, vague = document["components"]["schemas"], []
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            answer = next(route["responses"][status] for status in ("201", "200") if status in route["responses"])
            json = answer.get("content", {}).get("application/json")
            if (json and not described(json["schema"], components)) or not route.get("description"):
                vague.append(f"{method} {path}")
    assert vague == []
    assert components["StatementLine"]["properties"]["amount_usd"]["type"] == "string"
    assert "warnings" not in components["ScoreReport"]["properties"]
