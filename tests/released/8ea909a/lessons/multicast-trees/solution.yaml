# The network of RFC 7715's figure 4. One channel, from S to the viewers A and B.
version: 1
routers:
  Root: {position: [2.5, 5]}
  LSR1: {position: [2.5, 4]}
  M: {position: [1.75, 2.9]}
  N: {position: [2.5, 2]}
  P: {position: [0, 2.5]}
  Q: {position: [5, 2.5]}
  LSR2: {position: [1, 1]}
  LSR3: {position: [4, 1]}
customers:
  S: {position: [2.5, 6]}
  A: {position: [1, 0]}
  B: {position: [4, 0]}
links:
  - [S, Root]
  - [A, LSR2]
  - [B, LSR3]
  - [Root, LSR1]
  - [LSR1, N]
  - [LSR1, M]
  - [M, N]
  - [N, LSR2]
  - [N, LSR3]
  - {ends: [LSR1, P], metric: 20}
  - {ends: [P, LSR2], metric: 20}
  - {ends: [LSR1, Q], metric: 20}
  - {ends: [Q, LSR3], metric: 20}
trees:
  TV:
    from: S@Root
    to: [A@LSR2, B@LSR3]
    protect: [N]
