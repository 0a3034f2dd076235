# RFC 8400 figure 2, the older way: the ingress watches L1 by multihop BFD and has its own LSP to La.
# Try: --fail node:L1, and compare with rfc8400-fig3
version: 1
routers:
  R1: {position: [1, 1]}
  R2: {position: [2.5, 2]}
  R3: {position: [4, 2]}
  L1: {position: [5.5, 2]}
  R4: {position: [2.5, 0]}
  R5: {position: [4, 0]}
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
  - [R1, R4]
  - [R4, R5]
  - [R5, La]
vpns:
  Red:
    sites: [CE1@R1, CE2@L1, CE2@La]
    repair: ingress
    protect:
      L1: {backup: La}
