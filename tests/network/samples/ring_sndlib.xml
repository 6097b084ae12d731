<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Lisboa"><coordinates><x>-9.14</x><y>38.72</y></coordinates></node>
   <node id="Madrid"><coordinates><x>-3.7</x><y>40.42</y></coordinates></node>
   <node id="Zürich"><coordinates><x>8.54</x><y>47.38</y></coordinates></node>
   <node id="Le_Havre"><coordinates><x>0.11</x><y>49.49</y></coordinates></node>
  </nodes>
  <links>
   <link id="L0"><source>Lisboa</source><target>Madrid</target><routingCost>1.0</routingCost></link>
   <link id="L1"><source>Madrid</source><target>Zürich</target><routingCost>2.0</routingCost></link>
   <link id="L2"><source>Zürich</source><target>Le_Havre</target><routingCost>3.0</routingCost></link>
   <link id="L3"><source>Le_Havre</source><target>Lisboa</target><routingCost>4.0</routingCost></link>
   <link id="L4"><source>Madrid</source><target>Le_Havre</target><routingCost>5.0</routingCost></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D0"><source>Lisboa</source><target>Zürich</target><demandValue>30.0</demandValue></demand>
  <demand id="D1"><source>Zürich</source><target>Lisboa</target><demandValue>50.0</demandValue></demand>
  <demand id="D2"><source>Madrid</source><target>Le_Havre</target><demandValue>40.0</demandValue></demand>
 </demands>
</network>
