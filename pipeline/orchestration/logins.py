"""Gives the cluster's API server the logins of .env: `python -m pipeline.orchestration.logins COMMAND…`."""

import json
import os
import re
import sys
from pathlib import Path

_ADMIN = "admin"


def main() -> None:
    passwords = {_ADMIN: os.environ["ADMIN_PASSWORD"]}
    for number, login in enumerate(os.environ.get("MORE_LOGINS", "").replace(",", " ").split(), 1):
        name, _, password = login.partition(":")
        if not re.fullmatch(r"[\w.@-]+", name) or not password or name in passwords:
            sys.exit(f"error: Login {number} of MORE_LOGINS must be NAME:PASSWORD, with a name of its own.")
        passwords[name] = password
    path = Path(os.environ["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"])
    path.touch(mode=0o600)
    path.write_text(json.dumps(passwords))
    roles = (f"{name}:{'admin' if name == _ADMIN else 'user'}" for name in passwords)
    os.environ["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS"] = ",".join(roles)
    os.execvp(sys.argv[1], sys.argv[1:])


if __name__ == "__main__":
    main()
