"""The scripts behind the `inv-envs` command. What a user imports lives in the other packages."""
