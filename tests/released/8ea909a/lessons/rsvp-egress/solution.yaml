# An IP VPN over RSVP-TE, after RFC 8400's figure 3. CE2 is attached to both L1 and La.
version: 1
routers:
  R1: {position: [1.3, 1]}
  R2: {position: [3, 1]}
  L1: {position: [5, 2]}
  La: {position: [5, 0]}
customers:
  CE1: {position: [0, 1]}
  CE2: {position: [6.7, 1]}
links:
  - [CE1, R1]
  - [CE2, L1]
  - [CE2, La]
  - [R1, R2]
  - [R2, L1]
  - [R2, La]
vpns:
  Red:
    sites: [CE1@R1, CE2@L1, CE2@La]
    method: facility
    protect:
      L1: {backup: La}
