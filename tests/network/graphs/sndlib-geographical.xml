<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Top"><coordinates><x>10.0</x><y>51.0</y></coordinates></node>
   <node id="Bottom"><coordinates><x>10.0</x><y>50.0</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Top</source><target>Bottom</target></link>
   <link id="L2"><source>Bottom</source><target>Top</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Top</source><target>Bottom</target><demandValue>2.0</demandValue></demand>
 </demands>
</network>
