# RFC 8104 figure 11: PE4 is both the backup PE and the protector of PE2.
# The labels are the figure's (section 4.7.1). Try: --fail node:PE2
version: 1
routers:
  PE1: {position: [1, 2]}
  P1: {position: [2.5, 2]}
  P3:
    position: [4, 2]
    labels:
      tunnels: {10.254.0.1: 1000}
  PE2:
    position: [5.5, 2]
    labels:
      services: {PW1: 100}
  PE3: {position: [1, 0]}
  P2: {position: [2.5, 0]}
  PE4:
    position: [5.5, 0]
    labels:
      services: {PW2: 200}
      contexts: {PE2: 999}
  P4:
    position: [4.6, 1]
    labels:
      bypasses: {P3: 2000}
  P5:
    position: [5.5, 1]
    labels:
      bypasses: {PE2: 3000}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [7, 1]}
links:
  - [CE1, PE1]
  - [CE1, PE3]
  - [CE2, PE2]
  - [CE2, PE4]
  - [PE1, P1]
  - [P1, P3]
  - [P3, PE2]
  - [PE3, P2]
  - [P2, PE4]
  - [P3, P4]
  - [P4, PE4]
  - [PE2, P5]
  - [P5, PE4]
pseudowires:
  PW1:
    ends: [CE1@PE1, CE2@PE2]
    protect:
      PE2: {backup: PW2, context: 10.254.0.1}
  PW2:
    ends: [CE1@PE3, CE2@PE4]
