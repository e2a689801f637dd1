"""A users file, with a user in each role and some who are held to a few sources."""

from streams.storage.users import User, add_user

ROLES = ("feed", "viewer", "operator", "admin")


def team_in(file):
    """Tokens by name. Each role is a user's name, and so is `own ROLE`, who is held to `own-*`."""
    users = [User(role, role) for role in ROLES]
    users += [User(f"own {role}", role, ("own-*",)) for role in ROLES]
    return {user.name: add_user(file, user) for user in users}
