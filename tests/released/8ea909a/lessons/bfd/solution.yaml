# Every link has a bypass. How soon it is used depends on BFD.
version: 1
bfd: {interval: 10ms, multiplier: 3}
routers:
  PE1: {position: [1.5, 1]}
  P1: {position: [3.5, 0]}
  PE2: {position: [5.5, 1]}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [7, 1]}
links:
  - [CE1, PE1]
  - [CE2, PE2]
  - [PE1, PE2]
  - [PE1, P1]
  - [P1, PE2]
pseudowires:
  PW1:
    ends: [CE1@PE1, CE2@PE2]
