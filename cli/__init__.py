"""The xpol command. Each command imports its work lazily, so that --help is instant."""
