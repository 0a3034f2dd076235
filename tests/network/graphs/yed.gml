Creator	"yFiles"
Version	"2.18"
graph
[
	hierarchic	1
	label	""
	directed	1
	node [ id 0 label "Site" graphics [ x 0.0 y 50.0 ] isGroup 1 ]
	node [ id 1 label "Top" graphics [ x 0.0 y 0.0 fill "#FFCC00" ] gid 0 ]
	node [ id 2 label "Bottom" graphics [ x 0.0 y 100.0 ] gid 0 ]
	edge [ source 1 target 2 graphics [ Line [ point [ x 0 y 0 ] point [ x 0 y 100 ] ] ] ]
]
