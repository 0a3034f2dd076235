# RFC 7267 and RFC 7392: one pseudowire finds its own S-PEs, the other is told the long way.
# Try: --fail node:SPE1
version: 1
routers:
  TPE1: {position: [1, 1]}
  SPE1: {position: [3.5, 2]}
  SPE2: {position: [2.5, 0]}
  SPE3: {position: [4.5, 0]}
  TPE2: {position: [6, 1]}
customers:
  CE1: {position: [0, 2]}
  CE2: {position: [7, 2]}
  CE3: {position: [0, 0]}
  CE4: {position: [7, 0]}
links:
  - [CE1, TPE1]
  - [CE3, TPE1]
  - [CE2, TPE2]
  - [CE4, TPE2]
  - [TPE1, SPE1]
  - [SPE1, TPE2]
  - [TPE1, SPE2]
  - [SPE2, SPE3]
  - [SPE3, TPE2]
pw_routing:
  switching: [SPE1, SPE2, SPE3]
  peers:
    - [TPE1, SPE1]
    - [SPE1, TPE2]
    - [TPE1, SPE2]
    - [SPE2, SPE3]
    - [SPE3, TPE2]
pseudowires:
  Routed:
    ends: [CE1@TPE1, CE2@TPE2]
    placement: dynamic
  Explicit:
    ends: [CE3@TPE1, CE4@TPE2]
    placement: dynamic
    route: [SPE2, {loose: SPE3}]
