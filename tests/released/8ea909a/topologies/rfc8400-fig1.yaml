# RFC 8400 figure 1: each egress of a point-to-multipoint LSP has its own backup egress.
# Try: --fail node:L1
version: 1
routers:
  R1: {position: [1, 1]}
  R2: {position: [2.5, 3.5]}
  R3: {position: [4, 3.5]}
  R4: {position: [2.5, 1]}
  R5: {position: [4, 1]}
  L1: {position: [5.5, 3.5]}
  L2: {position: [5.5, 1]}
  La: {position: [5.5, 2.25]}
  Lb: {position: [5.5, -0.25]}
customers:
  S: {position: [0, 1]}
  CE1: {position: [7, 2.9]}
  CE2: {position: [7, 0.4]}
links:
  - [S, R1]
  - [CE1, L1]
  - [CE1, La]
  - [CE2, L2]
  - [CE2, Lb]
  - [R1, R2]
  - [R2, R3]
  - [R3, L1]
  - [R3, La]
  - [R1, R4]
  - [R4, R5]
  - [R5, L2]
  - [R5, Lb]
lsps:
  TV:
    from: S@R1
    to: [CE1@L1, CE2@L2]
    method: s2l
    protect:
      L1: {backup: La}
      L2: {backup: Lb}
