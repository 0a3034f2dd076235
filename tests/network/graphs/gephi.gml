graph
[
  Creator "Gephi"
  directed 0
  node
  [
    id "top"
    label "Top"
    graphics
    [
      x 0.0
      y 1.0E2
      z 0.0
      fill "#999999"
    ]
  ]
  node
  [
    id "bottom"
    label "Bottom"
    graphics
    [
      x 0.0
      y -100.0
    ]
  ]
  edge
  [
    id 0
    source "top"
    target "bottom"
    value 1.0
  ]
]
