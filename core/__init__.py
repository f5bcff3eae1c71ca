"""The methods: arrays in, arrays out, in metres. Nothing here reads or writes a file."""
