"""`make docs`: the data dictionary, from the column catalogue."""

from pipeline.core.catalogue import LAKE_TABLES, VIEWS, WAREHOUSE_TABLES, TableSchema


def data_dictionary() -> str:
    lines = [
        "# Data dictionary",
        "",
        "`make docs` writes this page from `pipeline/core/catalogue.py`. PostgreSQL's comments match it.",
        "Key columns are bold, and a type with `?` may be NULL.",
    ]
    for title, tables in (
        ("Warehouse tables", WAREHOUSE_TABLES),
        ("Views", VIEWS),
        ("Lake tables", LAKE_TABLES),
    ):
        lines += ["", f"## {title}"]
        for table in tables:
            lines += _section(table)
    return "\n".join(lines) + "\n"


def _section(table: TableSchema) -> list[str]:
    lines = [
        "",
        f"### {table.name}",
        "",
        table.description,
        "",
        "| Column | Type | Meaning |",
        "|---|---|---|",
    ]
    for column in table.columns:
        name = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
        kind = column.type + "?" * (column.name in table.nullable)
        meaning = column.description.replace("|", r"\|")
        lines.append(f"| {name} | {kind} | {meaning} |")
    return lines


if __name__ == "__main__":
    print(data_dictionary(), end="")
