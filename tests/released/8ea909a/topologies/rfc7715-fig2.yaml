# RFC 7715 figure 2: the members next to the root N repair around it for one another.
# Try: --fail node:N
version: 1
routers:
  N: {position: [2, 2]}
  LSR1: {position: [2, 3.5]}
  LSR2: {position: [0.5, 1]}
  LSR3: {position: [3.5, 1]}
customers:
  A: {position: [2, 4.5]}
  B: {position: [0.5, 0]}
  C: {position: [3.5, 0]}
links:
  - [A, LSR1]
  - [B, LSR2]
  - [C, LSR3]
  - [N, LSR1]
  - [N, LSR2]
  - [N, LSR3]
  - {ends: [LSR1, LSR2], metric: 50}
  - {ends: [LSR2, LSR3], metric: 50}
  - {ends: [LSR1, LSR3], metric: 50}
trees:
  Conference:
    root: N
    members: [A@LSR1, B@LSR2, C@LSR3]
    protect: [N]
