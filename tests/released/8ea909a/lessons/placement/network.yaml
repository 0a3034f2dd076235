# Two multi-segment pseudowires. No one has told them which switching PEs to use.
version: 1
routers:
  TPE1: {position: [1, 1]}
  SPE1: {position: [3.5, 2]}
  SPE2: {position: [2.5, 0]}
  SPE3: {position: [4.5, 0]}
  TPE2: {position: [6, 1]}
customers:
  Web1: {position: [0, 2]}
  Web2: {position: [7, 2]}
  Bank1: {position: [0, 0]}
  Bank2: {position: [7, 0]}
links:
  - [Web1, TPE1]
  - [Bank1, TPE1]
  - [Web2, TPE2]
  - [Bank2, TPE2]
  - [TPE1, SPE1]
  - [SPE1, TPE2]
  - [TPE1, SPE2]
  - [SPE2, SPE3]
  - [SPE3, TPE2]
pw_routing:
  switching: [SPE1, SPE2, SPE3]
  peers: [[TPE1, SPE1], [SPE1, TPE2], [TPE1, SPE2], [SPE2, SPE3], [SPE3, TPE2]]
pseudowires:
  Web:
    ends: [Web1@TPE1, Web2@TPE2]
    placement: dynamic
  Bank:
    ends: [Bank1@TPE1, Bank2@TPE2]
    placement: dynamic
