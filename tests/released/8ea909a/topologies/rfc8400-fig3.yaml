# RFC 8400 figure 3: La reads L1's VPN label in a table that it keeps for L1.
# Try: --fail node:L1
version: 1
routers:
  R1: {position: [1, 1]}
  R2: {position: [2.5, 2]}
  R3: {position: [4, 2]}
  L1: {position: [5.5, 2]}
  La: {position: [5.5, 0]}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [7, 1]}
links:
  - [CE1, R1]
  - [CE2, L1]
  - [CE2, La]
  - [R1, R2]
  - [R2, R3]
  - [R3, L1]
  - [R3, La]
vpns:
  Red:
    sites: [CE1@R1, CE2@L1, CE2@La]
    method: facility
    protect:
      L1: {backup: La}
