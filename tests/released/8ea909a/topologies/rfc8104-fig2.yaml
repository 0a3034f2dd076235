# RFC 8104 figure 2: CE1 is single-homed, so both pseudowires start at PE1.
# The only bypass to PE4 leads back through PE1. Try: --fail node:PE2
version: 1
routers:
  PE1: {position: [1.5, 1]}
  P1: {position: [3.5, 2]}
  PE2: {position: [5.5, 2]}
  P2: {position: [3.5, 0]}
  PE4: {position: [5.5, 0]}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [7, 1]}
links:
  - [CE1, PE1]
  - [CE2, PE2]
  - [CE2, PE4]
  - [PE1, P1]
  - [P1, PE2]
  - [PE1, P2]
  - [P2, PE4]
pseudowires:
  PW1:
    ends: [CE1@PE1, CE2@PE2]
    protect:
      PE2: {backup: PW2}
  PW2:
    ends: [CE1@PE1, CE2@PE4]
