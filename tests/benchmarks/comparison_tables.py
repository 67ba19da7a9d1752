"""The tables of docs/measurements/faults-found.md, from the measurements in a folder."""

import json

from comparison_labels import READINGS, Kind, label

COLUMNS = {"schemathesis": "Schemathesis", "draft": "`cots run`", "allowed": "with `--allow='*'`"}


def print_table(title, columns, rows):
    print("", f"| {title} | {' | '.join(columns)} |", "| --- " * (len(columns) + 1) + "|", sep="\n")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


def costs(result):
    return {
        "server lines run": result["lines"],
        "of those, to start": result["idle_lines"],
        "requests": result["requests"],
        "CPU seconds": result["tool_cpu"] + result["server_cpu"],
        "of those, the tool's": result["tool_cpu"],
    }


def print_server(server, results):
    """Print the counts, each fault, and the failures that no reading explains. `results` are by column."""
    readings = READINGS[server]
    found = [{label(each, readings) for each in result["failures"]} for result in results.values()]
    rows = {
        kind.value: [str(sum(bool(each) and each.kind is kind for each in column)) for column in found]
        for kind in Kind
    }
    spent = [costs(each) for each in results.values()]
    print_table(server, results, rows | {name: [f"{each[name]:,.0f}" for each in spent] for name in spent[0]})
    rows = {
        f"{each.kind.name.lower()}: {each.what}": ["found" if each in column else "-" for column in found]
        for each in readings
    }
    print_table(f"{server}, one by one", results, rows)
    for title, result in results.items():
        unread = {each.splitlines()[0][:200] for each in result["failures"] if not label(each, readings)}
        print(*(f"unread, of {title}: {each}" for each in sorted(unread)), sep="\n")


def print_tables(folder):
    for server in READINGS:
        paths = {title: folder / f"{server}-{tool}" / "result.json" for tool, title in COLUMNS.items()}
        results = {title: json.loads(path.read_bytes()) for title, path in paths.items() if path.exists()}
        if results:
            print_server(server, results)
