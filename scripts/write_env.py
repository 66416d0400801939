"""`make .env`: fresh secrets for docker-compose.yml. It needs only the standard library."""

import base64
import os
import secrets
import sys
from pathlib import Path

_PASSWORDS = (
    "POSTGRES_PASSWORD",
    "AIRFLOW_DB_PASSWORD",
    "WAREHOUSE_PASSWORD",
    "ANALYST_PASSWORD",
    "REDIS_PASSWORD",
    "AIRFLOW_ADMIN_PASSWORD",
)


def write_env(path: Path) -> None:
    """An existing file is never replaced: the databases keep the passwords that they were created with."""
    values = {name: secrets.token_hex(16) for name in _PASSWORDS} | {
        "AIRFLOW_JWT_SECRET": secrets.token_hex(32),
        "AIRFLOW_API_SECRET": secrets.token_hex(32),
        "AIRFLOW_FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
        "PACING_UID": str(os.getuid()),
    }
    path.touch(mode=0o600, exist_ok=False)
    path.write_text("".join(f"{name}={value}\n" for name, value in values.items()))


if __name__ == "__main__":
    write_env(Path(sys.argv[1]))
