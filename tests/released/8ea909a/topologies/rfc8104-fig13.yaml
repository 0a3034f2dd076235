# RFC 8104 figure 13: a dedicated protector hands PE2's traffic on to PE4.
# The labels are the figure's (section 4.7.2). Try: --fail node:PE2
version: 1
routers:
  PE1: {position: [1, 4]}
  P1: {position: [2.5, 4]}
  P3:
    position: [4, 4]
    labels:
      tunnels: {10.254.0.1: 1000}
  PE2:
    position: [6, 4]
    labels:
      services: {PW1: 100}
  P5:
    position: [4.5, 3]
    labels:
      bypasses: {P3: 2000}
  P6:
    position: [5.5, 3]
    labels:
      bypasses: {PE2: 3000}
  Protector:
    position: [5, 2]
    labels:
      contexts: {PE2: 999}
  P7:
    position: [5.5, 1]
    labels:
      tunnels: {PE4: 4000}
  PE3: {position: [1, 0]}
  P2: {position: [2.5, 0]}
  PE4:
    position: [6, 0]
    labels:
      services: {PW2: 200}
customers:
  CE1: {position: [0, 2]}
  CE2: {position: [7.5, 2]}
links:
  - [CE1, PE1]
  - [CE1, PE3]
  - [CE2, PE2]
  - [CE2, PE4]
  - [PE1, P1]
  - [P1, P3]
  - [P3, PE2]
  - [P3, P5]
  - [P5, Protector]
  - [PE2, P6]
  - [P6, Protector]
  - [Protector, P7]
  - [P7, PE4]
  - [PE3, P2]
  - [P2, PE4]
pseudowires:
  PW1:
    ends: [CE1@PE1, CE2@PE2]
    protect:
      PE2: {backup: PW2, protector: Protector, context: 10.254.0.1}
  PW2:
    ends: [CE1@PE3, CE2@PE4]
