"""Read and write contact networks in the formats that the field publishes."""
