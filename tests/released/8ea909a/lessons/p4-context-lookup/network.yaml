# The answer to the lesson context-labels. This time it is the pipeline that you change.
version: 1
routers:
  PE1: {position: [1.3, 2]}
  P1: {position: [3, 2]}
  PE2:
    position: [5.5, 2]
    labels:
      services: {PW1: 100}
  P2: {position: [4, 1]}
  PE4:
    position: [5.5, 0]
    labels:
      services: {PW2: 200, Other: 100}
customers:
  CE1: {position: [0, 2]}
  CE2: {position: [7, 1]}
  CE3: {position: [0, 0.8]}
  CE4: {position: [7, -0.6]}
links:
  - [CE1, PE1]
  - [CE3, PE1]
  - [CE2, PE2]
  - [CE2, PE4]
  - [CE4, PE4]
  - [PE1, P1]
  - [P1, PE2]
  - [P1, P2]
  - [P2, PE4]
pseudowires:
  PW1:
    ends: [CE1@PE1, CE2@PE2]
    protect:
      PE2: {backup: PW2}
  PW2:
    ends: [CE1@PE1, CE2@PE4]
  Other:
    ends: [CE3@PE1, CE4@PE4]
