"""Every dashboard, as the text of its JSON file."""

import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from grafana.source import books, comparison, health, instrument, overview


def rendered() -> dict[str, str]:
    files = {}
    for module in (overview, books, instrument, comparison, health):
        dashboard = json.loads(JSONEncoder().encode(module.dashboard().build()))
        del dashboard["links"][0]["placement"]  # the SDK's default would hide them in a menu
        # The SDK numbers neither panels nor queries.
        for number, panel in enumerate(dashboard["panels"], 1):
            panel["id"] = number
            for letter, target in zip("ABCDEFGH", panel["targets"], strict=False):
                target["refId"] = letter
        name = dashboard["uid"].removeprefix("varmon-")
        files[f"{name}.json"] = json.dumps(dashboard, indent=2, sort_keys=True) + "\n"
    return files
