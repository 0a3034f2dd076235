# One pseudowire, and two ways across the core. Nothing here is protected.
version: 1
fast_reroute: false
routers:
  PE1: {position: [1.5, 1]}
  P1: {position: [4, 2]}
  P2: {position: [3, 0]}
  P3: {position: [5, 0]}
  PE2: {position: [6.5, 1]}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [8, 1]}
links:
  - [CE1, PE1]
  - [CE2, PE2]
  - {ends: [PE1, P1], metric: 10}
  - {ends: [P1, PE2], metric: 10}
  - {ends: [PE1, P2], metric: 10}
  - {ends: [P2, P3], metric: 10}
  - {ends: [P3, PE2], metric: 10}
pseudowires:
  PW1:
    ends: [CE1@PE1, CE2@PE2]
