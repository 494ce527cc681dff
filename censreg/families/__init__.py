"""The families of lifetime laws: a file each."""
