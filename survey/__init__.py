"""Work over areas of any size: tiles and buffers, the chains, executors and tree numbering."""
