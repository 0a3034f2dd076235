# RFC 8104 figure 14: a dedicated protector hands SPE1's traffic on to SPE2.
# The labels are the figure's (section 4.7.2). Try: --fail node:SPE1
version: 1
routers:
  TPE1: {position: [1, 4]}
  P1:
    position: [2.5, 4]
    labels:
      tunnels: {10.254.0.1: 1000}
  SPE1:
    position: [4, 4]
    labels:
      services: {PW1: 100}
  P2:
    position: [5.5, 4]
    labels:
      tunnels: {TPE2: 3000}
  TPE2:
    position: [7, 4]
    labels:
      services: {PW1: 200}
  P4:
    position: [2.9, 3]
    labels:
      bypasses: {P1: 2000}
  Protector:
    position: [3.25, 2]
    labels:
      contexts: {SPE1: 999}
  P5:
    position: [3.6, 1]
    labels:
      tunnels: {SPE2: 5000}
  TPE3: {position: [1, 0]}
  SPE2:
    position: [4, 0]
    labels:
      services: {PW2: 300}
  P3:
    position: [5.5, 0]
    labels:
      tunnels: {TPE4: 4000}
  TPE4:
    position: [7, 0]
    labels:
      services: {PW2: 400}
customers:
  CE1: {position: [0, 2]}
  CE2: {position: [8, 2]}
links:
  - [CE1, TPE1]
  - [CE1, TPE3]
  - [CE2, TPE2]
  - [CE2, TPE4]
  - [TPE1, P1]
  - [P1, SPE1]
  - [SPE1, P2]
  - [P2, TPE2]
  - [P1, P4]
  - [P4, Protector]
  - [Protector, P5]
  - [P5, SPE2]
  - [TPE3, SPE2]
  - [SPE2, P3]
  - [P3, TPE4]
pseudowires:
  PW1:
    ends: [CE1@TPE1, CE2@TPE2]
    via: [SPE1]
    protect:
      SPE1: {backup: PW2, protector: Protector, context: 10.254.0.1}
  PW2:
    ends: [CE1@TPE3, CE2@TPE4]
    via: [SPE2]
