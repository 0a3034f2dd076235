# An RSVP-TE LSP along the top. Each router on it would protect it, if it had a way round.
version: 1
routers:
  R1: {position: [1.2, 1]}
  R2: {position: [2.8, 1]}
  R3: {position: [4.4, 1]}
  R4: {position: [6, 1]}
  R5: {position: [3.6, 0]}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [7.2, 1]}
links:
  - [CE1, R1]
  - [CE2, R4]
  - [R1, R2]
  - [R2, R3]
  - [R3, R4]
  - {ends: [R2, R5], metric: 20}
  - {ends: [R5, R3], metric: 20}
  - {ends: [R5, R4], metric: 20}
lsps:
  Gold:
    from: CE1@R1
    to: CE2@R4
    method: facility
