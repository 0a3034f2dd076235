"""Traffic and failures, written once for whatever runs the network: see `driver.Driver`."""
